//! The support where a problem has constraint families.
//!
//! Cells far beyond a bound hold mass, but stay at that bound, so they need not be listed. They and all other unlisted cells
//! are carried as fixed sums: whatever the pass has found beyond the listed cells.

use super::balance::{Balancer, PerFamily, RowCells};
use super::sweep::Records;
use crate::dual::{Context, Duals, Iterate, Support, Sweep};
use crate::error::Result;
use crate::kernel::{Affine, Limits};
use crate::memory::padded;
use crate::parallel::Reduction;
use crate::problem::Vectors;

/// A row's duals move at most this far in one evaluation. The round ends long before.
const LONGEST_STEP: f64 = 1e4;

pub(in crate::dual) struct Fixed {
    sums: Vectors,
    mean_sizes: Vec<f64>,
    cost: f64,
    /// The excess at `duals`. From there it is linear in the duals.
    excess: f64,
    duals: Duals,
}

impl Support {
    /// From now on evaluations agree with `exact` at its duals, for which the support must be frozen.
    /// A sample that is `reweighted` first keeps its columns in proportion when they are scaled.
    pub fn match_sums(&mut self, cx: &mut Context, exact: &Iterate, reweighted: bool) -> Result<()> {
        self.fixed = None;
        let mut listed = self.settle(cx, exact.duals.clone(), false)?;
        if reweighted {
            self.reweight(&exact.sums.cols, &listed.sums.cols);
            listed = self.settle(cx, listed.duals, false)?;
        }
        let mut sums = exact.sums.clone();
        sums.add_scaled(-1.0, &listed.sums);
        self.fixed = Some(Fixed {
            sums,
            mean_sizes: exact.mean_sizes.iter().zip(&listed.mean_sizes).map(|(all, listed)| all - listed).collect(),
            cost: exact.cost - listed.cost,
            excess: exact.excess.value - listed.excess.value,
            duals: exact.duals.clone(),
        });
        Ok(())
    }

    /// The sums of the plan, after balancing each row if `balanced`.
    pub(in crate::dual) fn settle(&mut self, cx: &mut Context, duals: Duals, balanced: bool) -> Result<Iterate> {
        let (problem, simd, count, sweep) = (cx.problem, cx.team.simd, cx.problem.families.rows.len(), Sweep::PLAIN);
        let (mut totals, mut records) = (sweep.empty_totals(problem)?, Records::new(problem));
        let (mut masses, mut gaps) = (std::mem::take(&mut self.masses), std::mem::take(&mut self.gaps));
        let (cells, terms, correction, fixed) = (&self.cells, &self.terms, &duals.correction, self.fixed.as_ref());
        let parts = cells
            .split(&mut masses, 1)
            .zip(cells.split(&mut gaps, 1))
            .zip(cells.blocks.split(&mut records.0, Records::width(problem)));
        let scratch_len = Balancer::BUFFERS * padded(problem.cols());
        let accuracy = cx.row_accuracy;
        let summed = cx.team.reduce(Reduction::Sum, parts, scratch_len, &mut totals, |part, totals, scratch| {
            let ((((rows, block, masses), (_, _, gaps)), (_, records)), mut totals) =
                (part, sweep.totals(problem, totals));
            let mut balancer = Balancer::new(problem, &duals, simd, [accuracy, LONGEST_STEP], scratch);
            self.write_exponents(problem, simd, &block, correction, gaps);

            let (weights, [low, high]) =
                (terms.weights(problem, &block).collect::<PerFamily<_>>(), terms.limits(problem, &block));
            for (i, record) in rows.zip(records.chunks_mut(Records::width(problem))) {
                let row = cells.starts[i] - block.start..cells.starts[i + 1] - block.start;
                let weights: PerFamily<_> = weights.iter().map(|all| Affine::identity(&all[row.clone()])).collect();
                let (z, local) = (&mut gaps[row.clone()], i * count..(i + 1) * count);
                simd.add_constant(z, correction.rows[i]);
                weights.iter().zip(&correction.local[local.clone()]).for_each(|(w, &b)| simd.add_scaled(z, b, w.data));
                let of_row = RowCells {
                    index: i,
                    limits: Limits { low: low.map(|all| &all[row.clone()]), high: high.map(|all| &all[row.clone()]) },
                    weights: &weights,
                    fixed: fixed.map_or((0.0, &[]), |fixed| (fixed.sums.rows[i], &fixed.sums.local[local])),
                };
                let mut balance = if balanced {
                    balancer.balance(of_row, z, &Default::default())
                } else {
                    balancer.measure(of_row, z)
                };
                masses[row.clone()].copy_from_slice(&balancer.masses[..row.len()]);
                simd.keep_overshoots(z, of_row.limits);
                balance.add_fixed(of_row.fixed);
                Records::write(record, &balance, &mut totals);
            }
            self.add_sums(problem, simd, &block, masses, &mut totals);
        });
        (self.masses, self.gaps) = (masses, gaps);
        summed?;
        let Some(fixed) = &self.fixed else { return records.finish(cx, sweep, duals, &mut totals) };
        let parts = sweep.totals(problem, &mut totals);
        parts.cost[0] += fixed.cost;
        for (sums, fixed) in [(parts.cols, &fixed.sums.cols), (parts.mean_sizes, &fixed.mean_sizes)] {
            sums.iter_mut().zip(fixed).for_each(|(sum, fixed)| *sum = (*sum + fixed).max(0.0));
        }
        simd.add_scaled(parts.values, 1.0, &fixed.sums.constraints);
        let mut at = records.finish(cx, sweep, duals, &mut totals)?;
        let linear = at.duals.minus(&fixed.duals).inner(&fixed.sums, cx.team);
        (at.excess.value, at.excess.size, at.excess.offset) =
            (at.excess.value + linear, at.excess.size + linear.abs(), fixed.excess);
        Ok(at)
    }
}
