//! What the cells outside a support add to each sum, taken as constant: a control variate.

use crate::dual::{Context, Duals, Iterate, Moments};
use crate::problem::{TOTAL_RANGE, Vectors};

/// Two evaluations of a weighted sum can differ by this share of its terms, through the rounding of their exponents.
const NOISE: f64 = 1e-12;
/// No answer has this much mass, in the unit of its solve.
const SWOLLEN: f64 = 4.0 * TOTAL_RANGE;

pub struct Remainder {
    sums: Vectors,
    mean_sizes: Vec<f64>,
    block_sizes: Vec<f64>,
    cost: f64,
    /// The excess at `duals`. From there it is linear in the duals.
    excess: f64,
    duals: Duals,
}

impl Remainder {
    /// From the sums over all cells and over the listed ones, at the same duals.
    pub fn between(exact: &Iterate, listed: &Iterate) -> Self {
        let (duals, exact, listed) = (exact.duals.clone(), &exact.plan, &listed.plan);
        // Huge weights may yet lose their mass, and their rounding would then outweigh all that is left.
        let beyond_noise = |all: &[f64], listed: &[f64]| {
            let rest = all.iter().zip(listed).map(|(all, listed)| all - listed).zip(&exact.mean_sizes);
            rest.map(|(rest, size)| if rest.abs() > NOISE * size { rest } else { 0.0 }).collect()
        };
        // So would that of a plan that is swollen far beyond its mass.
        let mut sums = exact.sums.clone().minus(&listed.sums);
        let swelling = exact.sums.cols.iter().sum::<f64>();
        if swelling > SWOLLEN {
            sums = sums.map(|&rest| if rest.abs() > NOISE * swelling { rest } else { 0.0 });
        }
        Self {
            sums: Vectors { global: beyond_noise(&exact.sums.global, &listed.sums.global), ..sums },
            mean_sizes: beyond_noise(&exact.mean_sizes, &listed.mean_sizes),
            block_sizes: exact.block_sizes.iter().zip(&listed.block_sizes).map(|(all, listed)| all - listed).collect(),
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
        for (sums, own) in [
            (&mut plan.sums.cols, &self.sums.cols),
            (&mut plan.mean_sizes, &self.mean_sizes),
            (&mut plan.block_sizes, &self.block_sizes),
        ] {
            sums.iter_mut().zip(own).for_each(|(sum, own)| *sum = (*sum + own).max(0.0));
        }
        cx.team.simd.add_scaled(&mut plan.sums.global, 1.0, &self.sums.global);
        cx.team.simd.add_scaled(&mut plan.sums.blocks, 1.0, &self.sums.blocks);
        for family in cx.problem.block_families.iter().filter(|family| !family.signs()[0]) {
            plan.sums.blocks[family.sums.clone()].iter_mut().for_each(|sum| *sum = sum.max(0.0));
        }
        let linear = duals.minus(&self.duals).inner(&self.sums, cx.team);
        plan.cost += self.cost;
        plan.excess.value += linear;
        plan.excess.size += linear.abs();
        plan.excess.offset = self.excess;
    }
}
