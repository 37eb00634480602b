//! The closed form, for a row that has only its own sum and no bounds on its cells: Sinkhorn's scaling.

#![allow(clippy::disallowed_methods, reason = "no other rank repeats the work on a row")]

use crate::dual::Duals;
use crate::problem::{Family, Problem};

/// A row whose cells are `exp(z - top)`, after its multiplier has moved.
#[derive(Clone, Copy)]
pub struct RowScaling {
    /// The multiplier's step.
    pub shift: f64,
    /// What turns those cells into the plan's.
    pub weight: f64,
    pub sum: f64,
    pub log_sum: f64,
    /// The multiplier has stopped at a kink, or at an end of its domain.
    pub rests: bool,
    /// That of a soft target.
    pub curvature: f64,
}

impl RowScaling {
    /// For cells that are the plan's already.
    pub const ONE: Self = Self { shift: 0.0, weight: 1.0, sum: 1.0, log_sum: 0.0, rests: false, curvature: 0.0 };

    /// The row as it is, where its cells add up to `sum`.
    pub fn none(top: f64, sum: f64) -> Self {
        Self::by(0.0, top, top + sum.ln())
    }

    fn by(shift: f64, top: f64, log_sum: f64) -> Self {
        let log_sum = log_sum + shift;
        Self { shift, weight: (top + shift).exp().min(f64::MAX), sum: log_sum.exp(), log_sum, ..Self::ONE }
    }

    /// The share of a change in the row's cells that its multiplier takes back, unless it rests.
    pub fn centring(self) -> f64 {
        if self.curvature > 0.0 { self.sum / (self.sum + self.curvature) } else { 1.0 }
    }

    /// Row `i` as near to its target as its multiplier can take it. One that has overflowed stays as it is.
    #[inline(always)]
    pub fn optimal(problem: &Problem, duals: &Duals, i: usize, top: f64, sum: f64) -> Self {
        let (law, log_level, log_sum) =
            (duals.law(problem, Family::Rows, i), problem.row_side.log_level(i), top + sum.ln());
        let b = duals.multiplier(Family::Rows, i);
        let shift = law.scaling_step(b, log_level, log_sum);
        if !shift.is_finite() {
            Self::by(0.0, top, log_sum)
        } else if !law.is_soft() && shift == log_level - log_sum {
            // Dividing meets the level to the last bit, which an exponential of a large logarithm would not.
            Self { shift, weight: law.ends[0] / sum, sum: law.ends[0], log_sum: log_level, ..Self::ONE }
        } else if law.room(b).contains(&shift) || law.has_kink() && shift == -b {
            Self { rests: true, ..Self::by(shift, top, log_sum) }
        } else {
            Self { curvature: law.curvature(b + shift), ..Self::by(shift, top, log_sum) }
        }
    }
}
