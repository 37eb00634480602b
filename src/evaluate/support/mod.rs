//! The semi-dual over a list of cells, which holds all that it needs of the matrices.

mod remainder;
mod schur;
mod terms;
mod unlisted;

use std::borrow::Cow;
use std::ops::Range;

use remainder::Remainder;
use terms::Terms;
pub use unlisted::StandIn;
use unlisted::Unlisted;

use super::totals::{Extras, Record, Totals};
use super::{Evaluator, Hessian, SparseRows};
use crate::dual::{Context, Duals, Iterate, PerWeight, RowCells, RowScaling, RowSolver};
use crate::error::Result;
use crate::kernel::{Affine, Limits, Simd};
use crate::matrix::Columns;
use crate::memory::{self, Buffer, padded};
use crate::parallel::{Blocks, Reduction};
use crate::problem::{Problem, Vectors};

/// A cell takes this much in the screen's list and here, and 8 more for each further array.
const BYTES_PER_CELL: usize = 40;
/// Up to this many cells a line may each take this much more, as a sample's weights and in the preconditioner.
const NARROW_CELLS: usize = 32;
const NARROW_BYTES: usize = 64;
/// In one evaluation, a row's multipliers change its exponents by about this at most. A support is left long before.
const LONGEST_STEP: f64 = 1e4;

#[derive(Default)]
pub struct Support {
    /// With the plan of the last evaluation as values, until [`Self::eliminate_rows`] makes them curvatures.
    cells: SparseRows,
    terms: Terms,
    /// A sampled cell stands for this many, in logarithm. Empty unless the support is a sample.
    log_weights: Vec<f64>,
    /// Under cell bounds, block after block: the last plan, then how far each `z` lies beyond a bound.
    clamped: Buffer<f64>,
    remainder: Option<Remainder>,
    unlisted: Unlisted,
    /// The part of `z` that comes from the base of the duals, plus the logs of the reference and the weight, and that base with its eta.
    frozen: Buffer<f64>,
    frozen_at: Option<(f64, Vectors)>,
    /// The share of the errors that [`Self::eliminate_rows`] disregards when it smooths the kinks.
    pub boldness: f64,
}

/// A block of rows, and its share of what an evaluation writes.
struct Block<'a> {
    rows: Range<usize>,
    cells: Range<usize>,
    /// `z` at first, and then the plan.
    values: &'a mut [f64],
    clamped: &'a mut [f64],
    records: &'a mut [f64],
}

fn clamped_width(problem: &Problem) -> usize {
    2 * usize::from(problem.has_cell_bounds())
}

impl Support {
    pub fn most_bytes_per_cell(problem: &Problem) -> usize {
        let arrays = problem.matrices().count() - 1
            + problem.row_weights.len()
            + clamped_width(problem)
            + problem.block_families.len()
            + problem.further_matrices().count();
        BYTES_PER_CELL + NARROW_BYTES + arrays * size_of::<f64>()
    }

    /// The most cells that fit into `bytes` on one rank.
    pub fn capacity(problem: &Problem, bytes: usize) -> usize {
        let (most, narrow) = (Self::most_bytes_per_cell(problem), NARROW_CELLS * (problem.rows() + problem.cols()));
        (bytes / most).max(bytes.saturating_sub(narrow * NARROW_BYTES) / (most - NARROW_BYTES))
    }

    /// Takes the cells, with rising columns in each row, and the log weights that `list` writes.
    pub fn rebuild(
        &mut self,
        cx: &Context,
        list: impl FnOnce(&mut SparseRows, &mut Vec<f64>) -> Result<()>,
    ) -> Result<()> {
        (self.remainder, self.frozen_at, self.unlisted) = (None, None, Unlisted::default());
        self.log_weights.clear();
        list(self.cells.clear(), &mut self.log_weights)?;
        let (problem, len) = (cx.problem, self.cells.cols.len());
        memory::refill(&mut self.cells.values, len, 0.0)?;
        memory::refill(&mut self.cells.basis, len * problem.row_weights.len(), 0.0)?;
        memory::refill(&mut self.cells.pivots, problem.rows(), 0.0)?;
        self.frozen.resize(len)?;
        self.clamped.resize(len * clamped_width(problem))?;
        self.cells.blocks = Blocks::listed(&self.cells.starts, problem.coupled());
        self.cells.width = problem.cols();
        terms::gather_memberships(cx, &mut self.cells)?;
        self.terms.gather(cx, &self.cells, &self.log_weights)
    }

    pub fn cells(&self) -> &SparseRows {
        &self.cells
    }

    /// The last plan on a block.
    fn masses(&self, block: &Range<usize>) -> &[f64] {
        self.clamped.get(2 * block.start..2 * block.start + block.len()).unwrap_or(&self.cells.values[block.clone()])
    }

    /// Follows a change of eta or of the base. It rounds exactly as a pass over all cells does.
    fn freeze(&mut self, cx: &Context, duals: &Duals) -> Result<()> {
        if self.frozen_at.as_ref().is_some_and(|(eta, base)| *eta == duals.eta && *base == duals.base) {
            return Ok(());
        }
        let (problem, simd, Self { cells, terms, log_weights, frozen, .. }) = (cx.problem, cx.team.simd, &mut *self);
        let is_compensated = duals.has_large_base(simd);
        cx.team.for_each(cells.split(frozen, 1), 0, |(rows, block, frozen), _| {
            frozen.copy_from_slice(terms.cost(&block));
            if is_compensated {
                terms.turn_into_compensated_exponents(problem, cells, rows.clone(), &duals.base, frozen);
            } else {
                terms.turn_into_exponents(problem, simd, cells, rows.clone(), &duals.base, frozen);
            }
            frozen.iter_mut().for_each(|z| *z *= duals.eta);
            terms.add_reference(problem, simd, cells, rows, duals.blend, frozen);
            log_weights.get(block).into_iter().for_each(|log_weights| simd.add_scaled(frozen, 1.0, log_weights));
        })?;
        self.frozen_at = Some((duals.eta, duals.base.clone()));
        Ok(())
    }

    /// The sums of the plan. Without a `row_accuracy`, rows that do not scale stay as they are.
    fn sum_up(&mut self, cx: &Context, duals: Duals, row_accuracy: Option<f64>) -> Result<Iterate> {
        self.freeze(cx, &duals)?;
        let (problem, simd, width) = (cx.problem, cx.team.simd, Record::width(cx.problem));
        let (mut totals, mut records) = (Extras::NONE.zeros(problem)?, vec![0.0; problem.rows() * width]);
        let (mut values, mut clamped) = (std::mem::take(&mut self.cells.values), std::mem::take(&mut self.clamped));
        let of_cells = self.cells.split(&mut values, 1).zip(self.cells.split(&mut clamped, clamped_width(problem)));
        let of_rows = self.cells.blocks.split(&mut records, width);
        let blocks = of_cells.zip(of_rows).map(|(((rows, cells, values), (.., clamped)), (_, records))| Block {
            rows,
            cells,
            values,
            clamped,
            records,
        });
        let scratch_len = (RowSolver::BUFFERS * padded(problem.cols())).max(problem.rows());
        let summed = cx.team.reduce(Reduction::Sum, blocks, scratch_len, &mut totals, |mut block, totals, scratch| {
            let mut totals = Extras::NONE.totals(problem, totals);
            self.write_exponents(problem, simd, &duals.correction, &mut block);
            if problem.rows_scale() {
                self.scale_rows(problem, simd, &duals, &mut block, scratch);
            } else {
                let solver =
                    RowSolver::new(problem, &duals, simd, [row_accuracy.unwrap_or(0.0), LONGEST_STEP], scratch);
                self.solve_rows(solver, row_accuracy.is_some(), &mut block, &mut totals);
            }
            self.add_sums(problem, simd, &block, &mut totals);
        });
        (self.cells.values, self.clamped) = (values, clamped);
        summed?;
        let (duals, mut plan) = Extras::NONE.totals(problem, &mut totals).finish(problem, duals, &records)?;
        self.unlisted.add_to(&duals, &mut plan);
        self.remainder.iter().for_each(|remainder| remainder.add_to(cx, &duals, &mut plan));
        Iterate::new(cx, duals, plan)
    }

    /// `z`, but for the corrections that are constant on a row or belong to one.
    fn write_exponents(&self, problem: &Problem, simd: Simd, correction: &Vectors, block: &mut Block) {
        let inputs = self.frozen[block.cells.clone()].iter().zip(&self.cells.cols[block.cells.clone()]);
        block.values.iter_mut().zip(inputs).for_each(|(z, (frozen, &j))| *z = frozen + correction.cols[j as usize]);
        self.terms.add_dense(simd, &block.cells, &correction.global, block.values);
        self.cells
            .memberships(&block.cells)
            .for_each(|membership| membership.add_terms(&correction.blocks, block.values));
        self.terms.add_entries(problem, &block.cells, 1.0, &correction.global, block.values);
    }

    fn scale_rows(&self, problem: &Problem, simd: Simd, duals: &Duals, block: &mut Block, scratch: &mut [f64]) {
        let (Block { rows, values, records, .. }, width) = (block, Record::width(problem));
        let background = problem.background(&duals.correction.global);
        simd.exp_rows(values, &self.cells.starts[rows.start..=rows.end], scratch, |at, top, sum| {
            let i = rows.start + at;
            let scaling = RowScaling::optimal(problem, duals, i, top + (duals.correction.rows[i] + background), sum);
            Record(&mut records[at * width..]).write_scaling(scaling);
            scaling.weight
        });
    }

    fn solve_rows(&self, mut solver: RowSolver, eliminates: bool, block: &mut Block, totals: &mut Totals) {
        let (problem, simd, correction) = (solver.problem, solver.simd, &solver.duals.correction);
        let all_weights: PerWeight<_> = self.terms.weights(problem, &block.cells).collect();
        let ([low, high], count) = (self.terms.limits(problem, &block.cells), all_weights.len());
        let (masses, gaps) = block.clamped.split_at_mut(block.clamped.len() / 2);
        for (i, record) in block.rows.clone().zip(block.records.chunks_mut(Record::width(problem))) {
            let row = self.cells.starts[i] - block.cells.start..self.cells.starts[i + 1] - block.cells.start;
            let weights: PerWeight<_> = all_weights.iter().map(|all| Affine::identity(&all[row.clone()])).collect();
            let z = &mut block.values[row.clone()];
            simd.add_constant(z, correction.rows[i]);
            weights.iter().zip(&correction.within_rows[i * count..]).for_each(|(w, &b)| simd.add_scaled(z, b, w.data));
            let cells = RowCells {
                index: i,
                limits: Limits { low: low.map(|all| &all[row.clone()]), high: high.map(|all| &all[row.clone()]) },
                weights: &weights,
                remainder: self.remainder.as_ref().map_or((0.0, &[]), |remainder| remainder.of_row(i, count)),
            };
            let mut solution = if eliminates { solver.solve(cells, z) } else { solver.measure(cells, z) };
            if let Some(gaps) = gaps.get_mut(row.clone()) {
                simd.write_overshoots(z, cells.limits, gaps);
            }
            z.copy_from_slice(&solver.masses[..row.len()]);
            solution.add_remainder(cells.remainder);
            Record(record).write_solution(&solution, totals);
        }
        masses.copy_from_slice(&block.values[..masses.len()]);
    }

    fn add_sums(&self, problem: &Problem, simd: Simd, Block { cells, values: q, .. }: &Block, totals: &mut Totals) {
        Columns::Listed(&self.cells.cols[cells.clone()]).add_scaled(simd, totals.cols, 1.0, q);
        self.cells.memberships(cells).for_each(|membership| totals.add_to_blocks(membership, 1.0, q));
        totals.cost[0] = simd.dot(q, Affine::identity(self.terms.cost(cells)), 0.0);
        for (k, g) in self.terms.constraints(cells).enumerate() {
            (totals.global[k], totals.mean_sizes[k]) = simd.signed_and_absolute(q, Affine::identity(g));
        }
        self.terms.entries(cells).for_each(|placed| totals.add_entry(problem, placed.entry, q[placed.position]));
    }

    /// Adds these, with their masses at `duals`.
    pub fn stand_in(&mut self, cells: Vec<StandIn>, duals: &Duals) {
        self.unlisted = Unlisted::new(cells, duals);
    }

    /// Makes evaluations agree with `exact` at its duals. Cells that a bound holds have mass but need not be listed, and a
    /// sample that is exact where it starts can reach any tolerance.
    pub fn calibrate(&mut self, cx: &Context, exact: &Iterate) -> Result<()> {
        self.remainder = None;
        let listed = self.sum_up(cx, exact.duals.clone(), None)?;
        self.remainder = Some(Remainder::between(exact, &listed));
        Ok(())
    }

    /// The noise of a sample at the last evaluation: the variance of each line's sum over its share, added over the lines.
    /// A cell with a weight counts with its square, or with its mass once it outweighs its line. So does a stand-in.
    pub fn variance(&self, cx: &Context, duals: &Duals) -> Result<f64> {
        let (simd, cells, Problem { row_side, col_side, .. }, mut variance) =
            (cx.team.simd, &self.cells, cx.problem, [0.0]);
        cells.reduce(cx.team, Reduction::Sum, &mut variance, |rows, block, variance, [shares, _]| {
            for i in rows {
                let row = shares[cells.starts[i] - block.start..].iter_mut().zip(cells.columns_of(i));
                row.for_each(|(lesser, &j)| *lesser = row_side.shares[i].min(col_side.shares[j as usize]));
            }
            variance[0] = simd.capped_squares(self.masses(&block), shares, &self.log_weights[block.clone()]);
        })?;
        Ok(variance[0] + self.unlisted.total(duals))
    }

    /// Whether some cell's `z` differs by more than `limit` between the two, which must have the same eta.
    pub fn has_moved(&self, cx: &Context, from: &Duals, to: &Duals, limit: f64) -> Result<bool> {
        let (problem, simd, cells, change) = (cx.problem, cx.team.simd, &self.cells, to.minus(from));
        let of_global = problem.longest_move(&change.global);
        let (of_cols, mut longest) = (simd.range(&change.cols), [0.0]);
        cells.reduce(cx.team, Reduction::Max, &mut longest, |rows, _, longest, [moves, _]| {
            let of_rows = simd.range(&change.rows[rows.clone()]);
            let has_other_terms = !(change.within_rows.is_empty() && change.blocks.is_empty());
            if (of_rows.1 + of_cols.1).max(-of_rows.0 - of_cols.0) + of_global > limit || has_other_terms {
                moves.fill(0.0);
                self.terms.turn_into_exponents(problem, simd, cells, rows, &change, moves);
                let (down, up) = simd.range(moves);
                longest[0] = up.max(-down);
            }
        })?;
        Ok(longest[0].max(self.unlisted.highest_rise(to)) > limit)
    }
}

impl Evaluator for Support {
    fn evaluate(&mut self, cx: &mut Context, duals: Duals, row_accuracy: f64) -> Result<Iterate> {
        self.sum_up(cx, duals, Some(row_accuracy))
    }

    fn hessian<'a>(&'a mut self, cx: &mut Context, at: &'a Iterate) -> Result<Hessian<'a>> {
        self.eliminate_rows(cx, at)?;
        let mut dropped = vec![0.0; if cx.problem.has_blocks() { cx.problem.coupled() } else { 0 }];
        self.unlisted.add_curvature(&at.duals, dropped.get_mut(cx.problem.cols()..).unwrap_or_default());
        Ok(Hessian { dropped, ..Hessian::new(&self.cells, Cow::Owned(self.curvature(cx)?)) })
    }

    /// In closed form, since a difference quotient would see only one side of a kink.
    fn eta_derivative(&mut self, cx: &mut Context, at: &Iterate, row_accuracy: f64) -> Result<(Iterate, Vectors)> {
        let at = self.evaluate(cx, at.duals.clone(), row_accuracy)?;
        self.sharpening(cx, &at).map(|change| (at, change))
    }
}
