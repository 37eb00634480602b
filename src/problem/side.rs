//! The masses of the rows or of the columns, scaled.

use crate::matrix::{Cloud, Selection};

/// Smaller shares of the mass are raised to this one. No tolerance can see that, and their sums do not underflow.
const LEAST_SHARE: f64 = 1e-200;
/// Lines are sorted by place down to runs of this length, the smallest cluster.
const FINEST_RUN: usize = 4;

/// The rows, or the columns, that have mass.
pub struct Side {
    /// Which of the caller's they are.
    pub lines: Selection,
    /// Over the mass that is moved.
    pub mass: Vec<f64>,
    /// The log of each one's share of this side's total, against which the size of a cell is judged. That is the log of its mass,
    /// but in partial transport.
    pub log_mass: Vec<f64>,
    /// This side's total over the mass that is moved.
    pub total: f64,
}

impl Side {
    pub(super) fn new(
        mut kept: Vec<usize>,
        masses: &[f64],
        total: f64,
        moved: Option<f64>,
        points: Option<&Cloud>,
    ) -> Self {
        points.inspect(|points| points.sort_spatially(&mut kept, FINEST_RUN));
        let moved = moved.unwrap_or(total);
        let mass = kept.iter().map(|&index| (masses[index] / moved).max(LEAST_SHARE)).collect();
        Self::of_masses(Selection::new(kept, masses.len()), mass, (total / moved).max(LEAST_SHARE))
    }

    pub(super) fn of_masses(lines: Selection, mass: Vec<f64>, total: f64) -> Self {
        Self { log_mass: mass.iter().map(|mass| (mass / total).ln()).collect(), mass, lines, total }
    }

    pub fn share(&self, line: usize) -> f64 {
        self.mass[line] / self.total
    }

    pub fn len(&self) -> usize {
        self.mass.len()
    }
}
