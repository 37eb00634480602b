//! Which cells a support keeps. A cell's *depth* is how far `log Q` lies below the log of the lesser of its lines' shares.

use crate::kernel::Portable;
use crate::random;

/// Keeps the cells above a depth, and if `sampled` each deeper one with a chance in proportion to its mass: importance sampling.
#[derive(Clone, Copy)]
pub struct Cut {
    pub depth: f64,
    pub sampled: bool,
    /// It leaves out cells that matter, so the support has to be calibrated.
    pub is_shallow: bool,
    pub expected_cells: f64,
    /// For the pass that lists the cells. It must not lie above the cut.
    pub truncation: Option<f64>,
}

impl Cut {
    /// A sampled cell gets the weight that lifts it to the cut, which keeps the expectation of every sum.
    pub fn log_weight(self, depth: f64) -> f32 {
        if self.sampled { (depth - self.depth).max(0.0) as f32 } else { 0.0 }
    }
}

/// Exponential random numbers, of which each row reads its own window. A sample keeps a cell if `depth < cut + noise`.
#[derive(Default)]
pub struct Noise(Vec<f64>);

impl Noise {
    /// Enough that few rows share one.
    const LEAST_WINDOWS: usize = 1024;

    pub fn prepare(&mut self, cols: usize) {
        let len = cols + cols.max(Self::LEAST_WINDOWS);
        if self.0.len() != len {
            self.0 = (0..len as u64).map(|at| -(1.0 - random::uniform(at)).portable_ln()).collect();
        }
    }

    pub fn row(&self, draw: usize, cols: usize) -> &[f64] {
        &self.0[random::below(!(draw as u64), self.0.len() - cols)..][..cols]
    }
}
