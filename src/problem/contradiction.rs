//! Infeasibility that the caller's own numbers show, with no pass over the cells.

use super::measure::across;
use super::stated::SIDE_SUMS;
use super::wording::{name_block_sums, name_lines, number};
use super::{Family, Input, Problem, Sense, Variables};
use crate::error::Result;
use crate::matrix::Matrix;
use crate::parallel::Team;

/// A Farkas certificate, and what it says.
pub type Refutation = Option<(Variables, String)>;

impl Problem {
    /// A certificate of zeros.
    pub fn blank_certificate(&self) -> Variables {
        self.certificate_out(&self.zeros())
    }

    /// More mass is to be moved than a side has, by a share above `margin`. All ranks find the same.
    pub fn refute_mass(&self, input: &Input, margin: f64) -> Refutation {
        let (mass, marginals) = (self.total_sum.and(input.transported_mass)?, input.marginals.as_ref()?);
        let is_source = marginals.source_total <= marginals.target_total;
        let (name, total) =
            if is_source { ("source", marginals.source_total) } else { ("target", marginals.target_total) };
        (total < mass * (1.0 - margin)).then(|| {
            let mut proof = Variables { mass: 1.0, ..self.blank_certificate() };
            (if is_source { &mut proof.x } else { &mut proof.y }).fill(-1.0);
            (proof, format!("the transported mass is {mass:?}, more mass than there is: {name} sums to {total:?}"))
        })
    }

    /// One side needs more mass than the other can have. All ranks find the same.
    pub fn refute_totals(&self, margin: f64, team: &Team) -> Refutation {
        self.reference.as_ref().filter(|_| self.total_sum.is_none() && !self.is_elastic())?;
        let total = |side: usize, end: usize| {
            let own = self.targets[Family::SIDES[side]].iter().map(|target| target.range()[end].max(0.0)).sum();
            across(side, own, team)
        };
        let totals = [0, 1].map(|side| [total(side, 0), total(1 - side, 1)]);
        let side = (0..2).find(|&side| totals[side][0] > totals[side][1] + margin * totals[side][0].max(1.0))?;
        let mut proof = self.zeros();
        proof[Family::SIDES[1 - side]].fill(-1.0);
        let needy = proof[Family::SIDES[side]].iter_mut().zip(&self.targets[Family::SIDES[side]]);
        needy.for_each(|(dual, target)| *dual = f64::from(target.range()[0] > 0.0));
        let [least, most] = totals[side].map(|total| number(total * self.measure.unit));
        let reason =
            format!("{} add up to at least {least}, but {} to at most {most}", SIDE_SUMS[side], SIDE_SUMS[1 - side]);
        Some((self.certificate_out(&proof), reason))
    }

    /// A sum whose weights cannot give it the sign that its target asks for.
    pub fn refute_ends(&self, margin: f64) -> Refutation {
        let fault = |family: Family, index: usize, [has_negative, has_positive]: [bool; 2]| {
            let [low, high] = self.targets[family][index].range();
            let sign = f64::from(low > margin && !has_positive) - f64::from(high < -margin && !has_negative);
            (sign != 0.0).then(|| {
                let mut proof = self.zeros();
                proof[family][index] = sign;
                (self.certificate_out(&proof), if sign > 0.0 { "positive" } else { "negative" })
            })
        };
        let stated = [(Family::Rows, "source"), (Family::Columns, "target")]
            .into_iter()
            .filter(|at| !self.side(at.0).has_masses());
        let mut lines = stated.flat_map(|(side, name)| (0..self.side(side).len()).map(move |line| (side, name, line)));
        let mut sums = self.block_families.iter().flat_map(|family| family.sums.clone().map(move |sum| (family, sum)));
        let found = lines.find_map(|(side, name, line)| {
            Some((fault(side, line, [false, true])?, name_lines(name, self.side(side), &[line])))
        });
        let ((proof, sign), name) = found.or_else(|| {
            sums.find_map(|(family, sum)| {
                Some((fault(Family::Blocks, sum, family.signs())?, name_block_sums(family, &[sum])))
            })
        })?;
        Some((proof, format!("the sum of {name} must be {sign}, but none of its terms can be")))
    }

    /// The lower bounds of the cells add up to `least_total`, which is more than the transported mass.
    pub fn refute_least_total(&self, least_total: f64, margin: f64) -> Refutation {
        self.total_sum.filter(|_| least_total > 1.0 + margin)?;
        let (sum, mass) = (number(least_total * self.measure.unit), self.measure.unit);
        let reason = format!("the lower bounds sum to {sum}, which is more than the transported mass {mass:?}");
        Some((Variables { mass: -1.0, ..self.blank_certificate() }, reason))
    }

    /// A positive lower bound on a forbidden cell of this rank, or in a line without mass.
    pub fn refute_lower_bound(&self, input: &Input, team: &Team) -> Result<Refutation> {
        let Some(lower) = input.binding_bounds()[0] else { return Ok(None) };
        let [rows, cols] = [&self.row_side.lines, &self.col_side.lines];
        if !self.has_forbidden_cells() && (self.rows(), self.cols()) == (input.rows, input.cols) {
            return Ok(None);
        }
        let search = |other: Option<&Matrix>,
                      cause: String,
                      forbids: &(dyn Fn(usize, usize, f64) -> bool + Sync)|
         -> Result<_> {
            let is_stray = |i: usize, j: usize, [lower, other]: [f64; 2]| {
                lower > 0.0 && (rows.place_of(i).is_none() || cols.place_of(j).is_none() || forbids(i, j, other))
            };
            Ok(lower.find_beside(other.unwrap_or(lower), team, is_stray)?.map(|found| (found, cause)))
        };
        let mut found = search(input.cost.as_ref(), "the cost".into(), &|_, _, cost| cost == f64::INFINITY)?;
        if let (None, Some(prior)) = (&found, &input.prior) {
            found = search(Some(prior), "the prior".into(), &|_, _, prior| prior < f64::MIN_POSITIVE)?;
        }
        for (index, (family, given)) in self.block_families.iter().zip(&input.block_sums).enumerate() {
            let forbids = |i: usize, j: usize, weight: f64| {
                let (row, col) = (rows.place_of(i).unwrap_or(0), cols.place_of(j).unwrap_or(0));
                weight > 0.0 && family.is_closed(family.first_of_row(row) + family.labels[1][col] as usize)
            };
            if found.is_none() && !family.closed.is_empty() {
                found = search(given.weights.as_ref(), format!("an upper limit of 0 in blocks[{index}]"), &forbids)?;
            }
        }
        let Some(((i, j, [lower, _]), cause)) = found else { return Ok(None) };
        let mut proof = self.blank_certificate();
        let reason = if rows.place_of(i).is_none() {
            proof.x[i] = -1.0;
            format!("source[{i}] has no mass")
        } else if cols.place_of(j).is_none() {
            proof.y[j] = -1.0;
            format!("target[{j}] has no mass")
        } else {
            format!("{cause} forbids that cell")
        };
        Ok(Some((proof, format!("lower[{i}, {j}] is {lower:?}, but {reason}"))))
    }

    /// A row of this rank that has no mass, and a constraint that 0 misses.
    pub fn refute_massless_row(&self, input: &Input) -> Refutation {
        input.row_constraints.iter().enumerate().find_map(|(f, family)| {
            let signed = |i: usize| if family.sense == Sense::AtMost { -family.bounds[i] } else { family.bounds[i] };
            let misses = |&i: &usize| signed(i) > 0.0 || signed(i) < 0.0 && family.sense == Sense::Equal;
            let i = (0..input.rows).filter(|&i| self.row_side.lines.place_of(i).is_none()).find(misses)?;
            let (mut proof, bound) = (self.blank_certificate(), family.bounds[i]);
            proof.b[f][i] = signed(i).signum();
            Some((proof, format!("source[{i}] has no mass, so it misses its bound {bound:?} in row_constraints[{f}]")))
        })
    }
}
