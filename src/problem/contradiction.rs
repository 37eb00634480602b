//! Infeasibility that the caller's own numbers show, with no pass over the cells.

use super::wording::number;
use super::{Input, Problem, Sense, Variables};
use crate::error::Result;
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
        let (mass, marginals) = (input.transported_mass?, input.marginals.as_ref()?);
        let is_source = marginals.source_total <= marginals.target_total;
        let (name, total) =
            if is_source { ("source", marginals.source_total) } else { ("target", marginals.target_total) };
        (total < mass * (1.0 - margin)).then(|| {
            let mut proof = Variables { mass: 1.0, ..self.blank_certificate() };
            (if is_source { &mut proof.x } else { &mut proof.y }).fill(-1.0);
            (proof, format!("the transported mass is {mass:?}, more mass than there is: {name} sums to {total:?}"))
        })
    }

    /// The lower bounds of the cells add up to `least_total`, which is more than the transported mass.
    pub fn refute_least_total(&self, least_total: f64, margin: f64) -> Refutation {
        self.total_sum.filter(|_| least_total > 1.0 + margin)?;
        let (sum, mass) = (number(least_total * self.total_mass), self.total_mass);
        let reason = format!("the lower bounds sum to {sum}, which is more than the transported mass {mass:?}");
        Some((Variables { mass: -1.0, ..self.blank_certificate() }, reason))
    }

    /// A positive lower bound on a forbidden cell of this rank, or in a line without mass.
    pub fn refute_lower_bound(&self, input: &Input, team: &Team) -> Result<Refutation> {
        let (Some(lower), Some(cost)) = (input.binding_bounds()[0], &input.cost) else { return Ok(None) };
        let [rows, cols] = [&self.row_side.lines, &self.col_side.lines];
        if !self.has_forbidden_cells() && (self.rows(), self.cols()) == (input.rows, input.cols) {
            return Ok(None);
        }
        let is_stray = |i: usize, j: usize, [lower, cost]: [f64; 2]| {
            lower > 0.0 && (cost == f64::INFINITY || rows.place_of(i).is_none() || cols.place_of(j).is_none())
        };
        let Some((i, j, [lower, _])) = lower.find_beside(cost, team, is_stray)? else { return Ok(None) };
        let mut proof = self.blank_certificate();
        let reason = if rows.place_of(i).is_none() {
            proof.x[i] = -1.0;
            format!("source[{i}] has no mass")
        } else if cols.place_of(j).is_none() {
            proof.y[j] = -1.0;
            format!("target[{j}] has no mass")
        } else {
            "the cost forbids that cell".into()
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
