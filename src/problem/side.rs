//! The rows, or the columns, that have mass.

use super::{Kind, Target};
use crate::kernel::Portable;
use crate::matrix::{Cloud, Selection};

/// Smaller shares of the mass are raised to this one. No tolerance can see that, and their sums do not underflow.
const LEAST_SHARE: f64 = 1e-200;
/// Lines are sorted by place down to runs of this length, the smallest cluster.
const FINEST_RUN: usize = 4;

pub struct Side {
    /// Which of the caller's they are.
    pub lines: Selection,
    /// Each one's share of this side's total: the measure against which a cell counts as large or small.
    pub shares: Vec<f64>,
    pub log_shares: Vec<f64>,
    /// This side's total over the mass that is moved.
    pub(super) total: f64,
    log_total: f64,
    /// The share by which each line may miss its mass.
    pub(super) leeway: f64,
}

impl Side {
    /// The lines with mass, in the order of a k-d tree over their `points`.
    pub(super) fn new(masses: &[f64], total: f64, moved: f64, points: Option<&Cloud>) -> Self {
        let mut kept: Vec<usize> = (0..masses.len()).filter(|&index| masses[index] > 0.0).collect();
        points.inspect(|points| points.sort_spatially(&mut kept, FINEST_RUN));
        let shares = kept.iter().map(|&index| (masses[index] / total).max(LEAST_SHARE)).collect();
        Self::of_shares(Selection::new(kept, masses.len()), shares, (total / moved).max(LEAST_SHARE))
    }

    pub(super) fn of_shares(lines: Selection, shares: Vec<f64>, total: f64) -> Self {
        Self {
            log_shares: shares.iter().map(|share| share.portable_ln()).collect(),
            shares,
            lines,
            total,
            log_total: total.portable_ln(),
            leeway: 0.0,
        }
    }

    /// With this `total`, and the `leeway`.
    pub(super) fn elastic(self, total: f64, leeway: f64) -> Self {
        Self { total, log_total: total.portable_ln(), leeway, ..self }
    }

    /// Whether it has no mass to spare, so that every line must be filled.
    pub(super) fn is_full(&self) -> bool {
        self.total <= 1.0 + 4.0 * f64::EPSILON
    }

    /// In partial transport they are upper limits.
    pub(super) fn targets(&self, is_partial: bool) -> Vec<Target> {
        let kind = match (is_partial, self.is_full()) {
            (false, _) if self.leeway > 0.0 => Kind::Elastic { share: self.leeway },
            (false, _) => Kind::Fixed,
            (true, true) => Kind::Saturated,
            (true, false) => Kind::AtMost,
        };
        self.shares.iter().map(|share| Target::new(kind, share * self.total)).collect()
    }

    /// The log of the level of a line's target.
    pub fn log_level(&self, line: usize) -> f64 {
        self.log_shares[line] + self.log_total
    }

    /// The log of how many times its share a line can hold.
    pub fn log_overfill(&self) -> f64 {
        self.log_total.max(0.0)
    }

    pub fn len(&self) -> usize {
        self.shares.len()
    }
}
