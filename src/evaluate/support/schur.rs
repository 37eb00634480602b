//! The Schur complement on a support.
//!
//! A cell at a bound has no curvature, and the multipliers that a row is free to move take out whatever they can follow: the
//! mean for `u`, and the part along its weights for a weighted sum.

use super::Support;
use crate::dual::{Context, Curvature, EntryMasses, Iterate, PerWeight};
use crate::error::Result;
use crate::evaluate::{Border, Extras, RowMetric};
use crate::kernel::Affine;
use crate::matrix::Columns;
use crate::memory::carve;
use crate::parallel::Reduction;
use crate::problem::{Family, Interval, Law, Vectors};

/// Beyond this distance from its kink, the smoothing of a held value falls with the square, so that the many far ones add little.
const NEAR_KINK: f64 = 0.03;
/// A curvature that holds a multiplier still, and whose products stay finite.
const STIFFEST: f64 = 1e30;

/// The curvature at which a slope of `pull` carries a value across `gap`.
fn smoothing(pull: f64, gap: f64) -> f64 {
    pull / (gap * (1.0 + gap / NEAR_KINK))
}

impl Support {
    /// Sets the cells' values, the basis and the pivots from the last evaluation, which must have been of `at`.
    ///
    /// Optima like to lie just at a kink, which Newton's method would keep jumping across. So what lies beyond one gets the
    /// curvature at which the present errors would just carry it back there. That vanishes with the errors. A row's
    /// multiplier that is near its kink is stiffened likewise.
    pub(in crate::evaluate) fn eliminate_rows(&mut self, cx: &Context, at: &Iterate) -> Result<()> {
        let (problem, simd, count) = (cx.problem, cx.team.simd, cx.problem.row_weights.len());
        let error = (1.0 - self.boldness) * at.strict_error(problem).min(1.0);
        let columns = at.errors(problem, Family::Columns).zip(&problem.col_side.shares);
        let pulls: Vec<f64> = columns.map(|(own, share)| own + error * share).collect();
        let taken = [&mut self.cells.values, &mut self.cells.basis, &mut self.cells.pivots];
        let ([mut values, mut basis, mut pivots], cells) = (taken.map(std::mem::take), &self.cells);
        // Of a multiplier that may move, against the errors' pull on row `i`.
        let stiffness = |i: usize, [below, above]: Interval| {
            Some(above.min(-below))
                .filter(|&gap| gap > 0.0)
                .map_or(0.0, |gap| smoothing(error * problem.row_side.shares[i], gap).min(STIFFEST))
        };
        let of_row = |(i, (law, b, _)): (usize, (Law, f64, f64))| law.curvature(b) + stiffness(i, law.room(b));
        let softness: Vec<f64> = at
            .states(problem, Family::Rows)
            .enumerate()
            .filter(|_| count > 0 || problem.has_blocks())
            .map(of_row)
            .collect();
        let parts =
            cells.split(&mut values, 1).zip(cells.split(&mut basis, count)).zip(cells.blocks.split(&mut pivots, 1));
        let done = cx.team.for_each(parts, 0, |(((rows, block, mut values), (.., mut basis)), (_, pivots)), _| {
            if let Some(clamped) = self.clamped.get(2 * block.start..2 * block.end) {
                let (masses, gaps) = clamped.split_at(block.len());
                // In two loops, so that the second is vectorised.
                Columns::Listed(&cells.cols[block.clone()]).gather(&pulls, values);
                for ((value, &mass), &gap) in values.iter_mut().zip(masses).zip(gaps) {
                    let held = smoothing(*value, gap.abs());
                    *value = if held < mass { held } else { mass };
                }
            }
            for (i, pivot) in rows.zip(pivots) {
                let row = cells.starts[i] - block.start..cells.starts[i + 1] - block.start;
                let (free, basis) = (carve(&mut values, row.len()), carve(&mut basis, row.len() * count));
                let (law, b, sum) = at.state(problem, Family::Rows, i);
                *pivot = law.pivot(b, if problem.rows_scale() { sum } else { free.iter().sum() });
                *pivot += stiffness(i, law.room(b));
                if count == 0 {
                    continue;
                }
                let mut own = PerWeight::new();
                let vectors = self.terms.weights(problem, &block).zip(basis.chunks_mut(row.len().max(1)));
                for (f, (weights, vector)) in vectors.enumerate() {
                    let rests = at.duals.rests(problem, Family::WithinRows, i * count + f);
                    if rests {
                        vector.fill(0.0)
                    } else {
                        vector.copy_from_slice(&weights[row.clone()])
                    }
                    own.push(stiffness(i, at.duals.room(problem, Family::WithinRows, i * count + f)));
                }
                RowMetric::new(free, *pivot, softness[i]).orthonormalise(simd, basis, &own);
            }
        });
        (self.cells.values, self.cells.basis, self.cells.pivots) = (values, basis, pivots);
        self.cells.softness = softness;
        done
    }

    /// Follows [`Self::eliminate_rows`], and leaves out the row means.
    pub(super) fn curvature(&self, cx: &Context) -> Result<Curvature> {
        let (problem, simd, Self { cells, terms, .. }) = (cx.problem, cx.team.simd, self);
        let masses = terms.entries(&(0..cells.cols.len())).map(|placed| (placed.entry, cells.values[placed.position]));
        let entries = EntryMasses::new(problem, masses)?;
        if problem.dense_constraints == 0 {
            return Ok(Curvature { entries, ..Curvature::default() });
        }
        let extras = Extras { curvature: Some(Border::Centred), ..Extras::NONE };
        let mut totals = extras.zeros(problem)?;
        cells.reduce(cx.team, Reduction::Sum, &mut totals, |rows, block, totals, [deviations, _]| {
            let (mut totals, cols) = (extras.totals(problem, totals), Columns::Listed(&cells.cols[block.clone()]));
            for (k, g) in terms.constraints(&block).enumerate() {
                cells.write_deviations(simd, rows.clone(), g, deviations);
                let (of_cols, of_blocks) = totals.border[k * problem.coupled()..].split_at_mut(problem.cols());
                cols.add_scaled(simd, of_cols, 1.0, deviations);
                cells.memberships(&block).for_each(|membership| membership.add_to_sums(1.0, deviations, of_blocks));
                // One factor is projected, so the other need not be.
                for (l, other) in terms.constraints(&block).take(k + 1).enumerate() {
                    totals.corner[k * problem.dense_constraints + l] =
                        simd.dot(deviations, Affine::identity(other), 0.0);
                }
                terms.entries(&block).for_each(|at| totals.add_crossing(problem, at.entry, k, deviations[at.position]));
            }
        })?;
        Ok(Curvature { entries, ..extras.totals(problem, &mut totals).curvature() })
    }

    /// The gradient's derivative in `log eta`, at which each `z` grows like itself. A cell at a bound is meant to stay there, so
    /// its distance from the kink is left to grow with eta.
    pub(super) fn sharpening(&mut self, cx: &Context, at: &Iterate) -> Result<Vectors> {
        self.eliminate_rows(cx, at)?;
        let (problem, simd, cells) = (cx.problem, cx.team.simd, &self.cells);
        let mut sums = vec![0.0; problem.coupled() + problem.constraints.len()];
        cells.reduce(cx.team, Reduction::Sum, &mut sums, |rows, block, sums, [logs, growth]| {
            let (coupled, global) = sums.split_at_mut(problem.coupled());
            let (cols, blocks) = coupled.split_at_mut(problem.cols());
            simd.write_logs(Affine::identity(self.masses(&block)), logs);
            logs.iter_mut().for_each(|log| *log = if log.is_finite() { *log } else { 0.0 });
            if let Some(log_weights) = self.log_weights.get(block.clone()) {
                simd.add_scaled(logs, -1.0, log_weights);
            }
            self.terms.add_reference(
                problem,
                simd,
                cells,
                rows.clone(),
                problem.fixed_blend(at.duals.eta).times(-1.0),
                logs,
            );
            cells.write_deviations(simd, rows, logs, growth);
            cells.memberships(&block).for_each(|membership| membership.add_to_sums(-1.0, growth, blocks));
            Columns::Listed(&cells.cols[block.clone()]).add_scaled(simd, cols, -1.0, growth);
            for (sum, g) in global.iter_mut().zip(self.terms.constraints(&block)) {
                *sum = -simd.dot(growth, Affine::identity(g), 0.0);
            }
            for placed in self.terms.entries(&block) {
                let k = problem.entries.constraints[placed.entry] as usize;
                global[k] -= growth[placed.position] * problem.entries.values[placed.entry];
            }
        })?;
        let mut change = Vectors::from_shared(sums, problem.cols(), problem.targets.blocks.len());
        for family in Family::SHARED {
            let terms = change[family].iter_mut().zip(at.states(problem, family));
            terms.for_each(|(change, (law, b, _))| *change += law.sharpening(b));
        }
        Ok(change)
    }
}
