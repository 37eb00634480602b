//! Stand-ins for the block sums that have no cell on a support, or none of one sign.
//!
//! Such a sum would not answer to its multiplier, which would run off. So all its cells count as one, which only that multiplier
//! moves. Once that has grown, a pass lists the real ones.

use crate::dual::{Duals, Moments};
use crate::kernel::Portable;
use crate::problem::{Family, HIGHEST_EXPONENT};

#[derive(Clone, Copy)]
pub struct StandIn {
    pub sum: usize,
    pub weight: f64,
    /// The log of its mass at the sum's multiplier in the pass.
    pub log_mass: f64,
}

#[derive(Default)]
pub struct Unlisted {
    /// Each with that multiplier's base and correction.
    cells: Vec<(StandIn, [f64; 2])>,
}

impl Unlisted {
    pub fn new(cells: Vec<StandIn>, at: &Duals) -> Self {
        let anchored = |cell: StandIn| (cell, [at.base.blocks[cell.sum], at.correction.blocks[cell.sum]]);
        Self { cells: cells.into_iter().map(anchored).collect() }
    }

    /// Each with how far its exponent has risen.
    fn rises(&self, duals: &Duals) -> impl Iterator<Item = (StandIn, f64)> {
        let [bases, corrections] = [&duals.base, &duals.correction].map(|of| &of[Family::Blocks]);
        self.cells.iter().map(move |&(cell, [base, correction])| {
            (cell, cell.weight * (duals.eta * (bases[cell.sum] - base) + (corrections[cell.sum] - correction)))
        })
    }

    fn masses(&self, duals: &Duals) -> impl Iterator<Item = (StandIn, f64)> {
        self.rises(duals).map(|(cell, rise)| (cell, (cell.log_mass + rise).min(HIGHEST_EXPONENT).portable_exp()))
    }

    pub fn add_to(&self, duals: &Duals, plan: &mut Moments) {
        for (StandIn { sum, weight, .. }, mass) in self.masses(duals) {
            plan.sums.blocks[sum] += weight * mass;
            plan.block_sizes.get_mut(sum).into_iter().for_each(|size| *size += weight.abs() * mass);
            // The rows do not count this mass, and the dual function has to lose it.
            plan.excess.value += mass;
        }
    }

    pub fn add_curvature(&self, duals: &Duals, diagonal: &mut [f64]) {
        self.masses(duals).for_each(|(cell, mass)| diagonal[cell.sum] += cell.weight * cell.weight * mass);
    }

    pub fn total(&self, duals: &Duals) -> f64 {
        self.masses(duals).map(|(_, mass)| mass).sum()
    }

    pub fn highest_rise(&self, duals: &Duals) -> f64 {
        self.rises(duals).fold(0.0, |highest, (_, rise)| rise.max(highest))
    }
}
