//! The Hessian on a support where a problem has constraint families, with each row's own duals eliminated.
//!
//! A cell at a bound has no curvature, and the duals that a row is free to move take out whatever they can follow: the
//! mean for `u`, and the part along its weights for a family.

use std::ops::Range;

use crate::dual::{Context, Iterate, Support};
use crate::error::Result;
use crate::kernel::{Affine, Simd};
use crate::matrix::Columns;
use crate::memory::carve;
use crate::parallel::Reduction;
use crate::problem::Vectors;

/// Weights whose spread is below this share of their size are constant on the cells that count.
const FLAT: f64 = 1e-13;
/// Beyond this distance from its kink, the stiffness of a held value falls with the square, so that the many far ones add little.
const NEAR_KINK: f64 = 0.03;

/// The curvature at which a slope of `pull` carries a value across `gap`.
fn stiffness(pull: f64, gap: f64) -> f64 {
    pull / (gap * (1.0 + gap / NEAR_KINK))
}

impl Support {
    /// Sets the cells' values, the basis and the pivots from the last evaluation, which must have been of `at`.
    ///
    /// Optima like to lie just at a kink, which Newton's method would keep jumping across. So what is held at a bound gets
    /// the curvature at which the present errors would just carry it to the kink. That vanishes with the errors.
    pub fn eliminate_rows(&mut self, cx: &Context, at: &Iterate) -> Result<()> {
        let (problem, simd, count) = (cx.problem, cx.team.simd, cx.problem.families.rows.len());
        let error = at.error_in(cx, &at.strict_units()).min(1.0);
        let pulls: Vec<f64> =
            at.errors(problem, 1).enumerate().map(|(j, own)| own + error * problem.target.share(j)).collect();
        let (mut values, mut basis) = (std::mem::take(&mut self.cells.values), std::mem::take(&mut self.cells.basis));
        let cells = &self.cells;
        let parts = cells
            .split(&mut values, 1)
            .zip(cells.split(&mut basis, count))
            .zip(cells.blocks.split(&mut self.pivots, 1));
        let done = cx.team.for_each(parts, 0, |(((rows, block, mut values), (_, _, mut basis)), (_, pivots)), _| {
            // In two loops, so that the second is vectorised.
            Columns::Listed(&cells.cols[block.clone()]).gather(&pulls, values);
            for ((value, &mass), &gap) in
                values.iter_mut().zip(&self.masses[block.clone()]).zip(&self.gaps[block.clone()])
            {
                let held = stiffness(*value, gap.abs());
                *value = if held < mass { held } else { mass };
            }
            for (i, pivot) in rows.zip(pivots) {
                let row = cells.starts[i] - block.start..cells.starts[i + 1] - block.start;
                let (free, basis) = (carve(&mut values, row.len()), carve(&mut basis, row.len() * count));
                let sum: f64 = free.iter().sum();
                let gap = if count == 0 { at.duals.room(problem, 0, i) } else { f64::INFINITY };
                let own = stiffness(error * problem.source.share(i), gap);
                *pivot = if sum.is_normal() && !at.duals.rests(problem, 0, i) { sum + own } else { f64::INFINITY };
                for (f, (weights, vector)) in
                    self.terms.weights(problem, &block).zip(basis.chunks_mut(row.len().max(1))).enumerate()
                {
                    if at.duals.rests(problem, 3, i * count + f) {
                        vector.fill(0.0)
                    } else {
                        vector.copy_from_slice(&weights[row.clone()])
                    }
                }
                orthonormalise(simd, free, *pivot, basis);
            }
        });
        (self.cells.values, self.cells.basis) = (values, basis);
        done
    }

    /// The gradient's derivative in `log eta` with the duals fixed in units of cost, as the Hessian just set up sees it.
    /// A cell at a bound is meant to stay there, so its distance from the kink is left to grow with eta.
    pub fn sharpening(&self, cx: &Context, at: &Iterate) -> Result<Vectors> {
        let (problem, cells, simd) = (cx.problem, &self.cells, cx.team.simd);
        let mut sums = vec![0.0; problem.cols() + problem.constraints.len()];
        cx.team.reduce(
            Reduction::Sum,
            cells.blocks.iter(),
            cells.longest_block(),
            &mut sums,
            |rows, sums, scratch| {
                let ((cols, constraints), block) = (sums.split_at_mut(problem.cols()), cells.cells_of(rows.clone()));
                let logs = &mut scratch[..block.len()];
                simd.write_logs(Affine::identity(&self.masses[block.clone()]), logs);
                logs.iter_mut().for_each(|log| *log = if log.is_finite() { *log } else { 0.0 });
                if let Some(log_weights) = self.log_weights.get(block.clone()) {
                    simd.add_scaled(logs, -1.0, log_weights);
                }
                self.weigh_projected(simd, rows, logs);
                Columns::Listed(&cells.cols[block.clone()]).add_scaled(simd, cols, -1.0, logs);
                constraints
                    .iter_mut()
                    .zip(self.terms.constraints(&block))
                    .for_each(|(sum, g)| *sum = -simd.dot(logs, Affine::identity(g), 0.0));
            },
        )?;
        let mut constraints = sums.split_off(problem.cols());
        constraints
            .iter_mut()
            .enumerate()
            .for_each(|(k, sum)| *sum -= at.slack_curvature(problem, k) * at.duals.multiplier(k));
        Ok(Vectors { cols: sums, constraints, ..Vectors::default() })
    }

    /// Projects `x`, which covers the cells of these rows, and multiplies it by their curvatures.
    pub(in crate::dual) fn weigh_projected(&self, simd: Simd, rows: Range<usize>, mut x: &mut [f64]) {
        for i in rows {
            let (free, x) = (self.cells.row(i).1, carve(&mut x, self.cells.row(i).1.len()));
            simd.project(free, self.pivots[i], self.cells.basis_of(i), x);
            x.iter_mut().zip(free).for_each(|(x, free)| *x *= free);
        }
    }
}

/// Gram-Schmidt. A vector that the ones before it explain becomes 0.
pub fn orthonormalise(simd: Simd, free: &[f64], pivot: f64, basis: &mut [f64]) {
    let square = |x: &[f64]| free.iter().zip(x).map(|(free, x)| free * x * x).sum::<f64>();
    for start in (0..basis.len()).step_by(free.len().max(1)) {
        let (earlier, vector) = basis[..start + free.len()].split_at_mut(start);
        let before = square(vector);
        simd.project(free, pivot, earlier, vector);
        let after = square(vector);
        let factor = if after > (FLAT * FLAT * before).max(1e-280) { after.sqrt().recip() } else { 0.0 };
        vector.iter_mut().for_each(|x| *x *= factor);
    }
}
