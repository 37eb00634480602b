//! The reference measure of the entropy: the caller's prior, or the same mass on every cell.
//!
//! Masses on both sides absorb a constant, and need none. Other targets feel it. Below the final eta it gives way to the product
//! of the lines' shares, as if it were part of the cost, so that every stage has about the right mass.

use super::{Input, Problem, Side};
use crate::error::Result;
use crate::kernel::Portable;
use crate::matrix::Matrix;
use crate::parallel::Team;

/// How much of the log of the prior, and of the log of the product of the shares, the exponents have.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Blend {
    pub prior: f64,
    pub product: f64,
}

impl Blend {
    pub fn times(self, factor: f64) -> Self {
        Self { prior: factor * self.prior, product: factor * self.product }
    }
}

/// `log R[i, j] = lines[0][i] + lines[1][j] + log cells[i, j]`, in the scaled problem.
pub struct Reference {
    lines: [Vec<f64>; 2],
    /// `None` if the prior is a product of a row's and a column's factor.
    pub cells: Option<Matrix>,
    /// Some of those are 0, and the cost does not forbid them.
    pub has_zeros: bool,
    /// The log of the total of the product.
    log_total: f64,
    /// The eta from which the prior is all there is.
    pub reached_at: f64,
    /// What eta times the objective has beside `sum Q log(Q / R) - Q`: a constant, and a multiple of the total.
    pub constant: f64,
    pub per_mass: f64,
    /// It is the caller's prior.
    is_given: bool,
}

impl Reference {
    /// For runs of lines, of which the heaviest `members` stand for all where the prior is no product.
    pub(super) fn coarsened(&self, groups: [usize; 2], cells: Option<Matrix>) -> Self {
        let log_of_sum = |logs: &[f64]| {
            let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            top + logs.iter().map(|log| (log - top).portable_exp()).sum::<f64>().portable_ln()
        };
        Self {
            lines: [0, 1].map(|side| self.lines[side].chunks(groups[side]).map(log_of_sum).collect()),
            cells,
            ..*self
        }
    }
}

impl Problem {
    pub(super) fn add_reference(&mut self, input: &Input, team: &Team) -> Result<()> {
        let (unit, [rows, cols]) = (self.measure.unit, [&self.row_side, &self.col_side]);
        let (log_unit, even) = (unit.portable_ln(), |side: &Side, log: f64| vec![log; side.len()]);
        let mut reference = Reference {
            lines: [even(rows, -log_unit), even(cols, 0.0)],
            cells: None,
            has_zeros: false,
            log_total: self.measure.guess.map_or(0.0, |guess| guess.portable_ln() - log_unit),
            reached_at: 0.0,
            constant: 0.0,
            is_given: input.prior.is_some(),
            per_mass: if self.measure.is_total_free() { 0.0 } else { -log_unit },
        };
        let Some(given) = &input.prior else {
            reference.lines[0].iter_mut().for_each(|log| *log -= 1.0);
            self.reference = input.has_side_targets().then_some(reference);
            return Ok(());
        };
        let prior = given.select(&rows.lines, &cols.lines, team)?;
        let factors = prior.positive_factors(team)?;
        let total = match &factors {
            Some([of_rows, of_cols]) if team.all(prior.shape() == given.shape()) => {
                team.sum_rows(of_rows.iter().copied()) * of_cols.iter().sum::<f64>()
            }
            _ => given.total(team)?,
        };
        (reference.constant, reference.per_mass) = (total / unit, 0.0);
        if let Some(factors) = factors {
            let lines = reference.lines.iter_mut().flatten().zip(factors.iter().flatten());
            lines.for_each(|(log, factor)| *log += factor.portable_ln());
        } else {
            match prior.as_sparse().filter(|sparse| sparse.fill == 0.0) {
                Some(listed) => self.cost = self.cost.restricted_to(listed, team)?,
                None => reference.has_zeros = prior.extremes.least < f64::MIN_POSITIVE,
            }
            reference.cells = Some(prior);
        }
        self.reference = Some(reference);
        Ok(())
    }

    pub fn reach_reference_at(&mut self, eta: f64) {
        self.reference.iter_mut().for_each(|reference| reference.reached_at = eta);
    }

    /// Where the total is fixed, what eta times the objective's derivative in it has beside the multipliers. The entropy without a
    /// prior is relative to the total, and masses on both sides have absorbed that.
    pub fn entropy_per_total(&self) -> f64 {
        self.reference
            .as_ref()
            .filter(|reference| !reference.is_given)
            .map_or(0.0, |reference| reference.per_mass - 1.0)
    }

    /// That of a plan at `eta`.
    pub fn blend_at(&self, eta: f64) -> Blend {
        let Some(reference) = &self.reference else { return Blend::default() };
        let prior = (eta / reference.reached_at).min(1.0);
        Blend { prior, product: 1.0 - prior }
    }

    /// The part of the exponents that does not grow as eta does from here.
    pub fn fixed_blend(&self, eta: f64) -> Blend {
        let is_reached = self.blend_at(eta).product == 0.0;
        Blend { prior: f64::from(is_reached), product: f64::from(!is_reached) }
    }

    /// The part of the exponents that belongs to row `line` on side 0, or to that column on side 1.
    #[inline]
    pub fn reference_term(&self, blend: Blend, side: usize, line: usize) -> f64 {
        let Some(reference) = &self.reference else { return 0.0 };
        let log_share = match side {
            0 => self.row_side.log_shares[line] + reference.log_total,
            _ => self.col_side.log_shares[line],
        };
        blend.prior * reference.lines[side][line] + blend.product * log_share
    }

    /// The part of the prior that has to be read cell by cell.
    pub fn prior_cells(&self) -> Option<&Matrix> {
        self.reference.as_ref()?.cells.as_ref()
    }

    /// Whether cells are forbidden that have a finite cost: by a prior of 0, or by a block sum that must be 0.
    pub fn has_closed_cells(&self) -> bool {
        self.reference.as_ref().is_some_and(|reference| reference.has_zeros)
            || self.block_families.iter().any(|family| !family.closed.is_empty())
    }
}
