//! What the cells outside a support add to each sum, taken as constant: a control variate.

use crate::dual::{Context, Duals, Iterate, Moments};
use crate::problem::Vectors;

pub struct Remainder {
    sums: Vectors,
    mean_sizes: Vec<f64>,
    cost: f64,
    /// The excess at `duals`. From there it is linear in the duals.
    excess: f64,
    duals: Duals,
}

impl Remainder {
    /// From the sums over all cells and over the listed ones, at the same duals.
    pub fn between(exact: &Iterate, listed: &Iterate) -> Self {
        let (duals, exact, listed) = (exact.duals.clone(), &exact.plan, &listed.plan);
        Self {
            sums: exact.sums.clone().minus(&listed.sums),
            mean_sizes: exact.mean_sizes.iter().zip(&listed.mean_sizes).map(|(all, listed)| all - listed).collect(),
            cost: exact.cost - listed.cost,
            excess: exact.excess.value - listed.excess.value,
            duals,
        }
    }

    /// Its part of a row's sum, and of the row's `count` weighted sums.
    pub fn of_row(&self, i: usize, count: usize) -> (f64, &[f64]) {
        (self.sums.rows[i], &self.sums.within_rows[i * count..][..count])
    }

    /// Adds the rest, to a plan whose rows have theirs already.
    pub fn add_to(&self, cx: &Context, duals: &Duals, plan: &mut Moments) {
        for (sums, own) in [(&mut plan.sums.cols, &self.sums.cols), (&mut plan.mean_sizes, &self.mean_sizes)] {
            sums.iter_mut().zip(own).for_each(|(sum, own)| *sum = (*sum + own).max(0.0));
        }
        cx.team.simd.add_scaled(&mut plan.sums.global, 1.0, &self.sums.global);
        let linear = duals.minus(&self.duals).inner(&self.sums, cx.team);
        plan.cost += self.cost;
        plan.excess.value += linear;
        plan.excess.size += linear.abs();
        plan.excess.offset = self.excess;
    }
}
