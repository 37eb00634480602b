//! The Newton step of the paper's Algorithm 2: the exact gradient, and the Hessian of equation (9) without the plan's
//! small cells.

use std::borrow::Cow;

use crate::dual::{Context, Iterate};
use crate::error::{Error, Result};
use crate::evaluate::{Border, Extras, Hessian, Pass, SparseRows, repaired};
use crate::kernel::SELECT_SLACK;
use crate::linalg::{add_scaled, dot};
use crate::method::{Options, Workspace};
use crate::newton::{Damping, NewtonSystem, Preconditioner, Search, bisect, facing_walls, line_search, on_walls};
use crate::parallel::{Blocks, Reduction};
use crate::problem::Vectors;

/// The default threshold drops at most this share of the mass, and never more than the residual.
const DROPPED_MASS: f64 = 1e-6;
/// The least damping, just above the rounding of the Hessian's products.
const LEAST_RIDGE: f64 = 1e-13;
/// The ridge grows by this factor after a step that had to be cut to less than `SHORT_STEP`, and shrinks after a full one.
const RIDGE_FACTOR: f64 = 30.0;
const SHORT_STEP: f64 = 0.01;
/// Conjugate gradients stop at this relative error, or at the residual if that is smaller, which keeps the rate quadratic.
const LOOSEST_SOLVE: f64 = 1e-2;
const TIGHTEST_SOLVE: f64 = 1e-8;
/// A listed cell, its copy, and its edges in the preconditioner.
const BYTES_PER_CELL: usize = 72;

#[derive(Default)]
pub struct SparseNewton {
    /// The cells that each block of rows has listed, and all of them.
    blocks: Vec<SparseRows>,
    cells: SparseRows,
    ridge: f64,
}

impl SparseNewton {
    /// `None` where Newton's method finds no ascent.
    pub fn step(
        &mut self,
        cx: &mut Context,
        options: &Options,
        work: &mut Workspace,
        at: &Iterate,
    ) -> Result<Option<Iterate>> {
        let (residual, ridge) = (at.residual(cx.problem), self.ridge.max(LEAST_RIDGE));
        let rho = options.sparsity_threshold.unwrap_or(DROPPED_MASS.min(residual) / cx.problem.whole.cells as f64);
        let at = self.sparsify(cx, at, rho, options.memory)?;
        let tolerance = residual.clamp(TIGHTEST_SOLVE, LOOSEST_SOLVE);
        let direction = newton_direction(cx, &at, &self.cells, ridge, tolerance, &mut work.preconditioner)?;
        let walled = [on_walls(cx.problem, &at), facing_walls(cx.problem, &at, &direction)].concat();
        let evaluate = |cx: &mut Context, duals| Pass::DUAL.evaluate(cx, duals);
        let found = line_search(cx, &at, &direction, Search::Armijo, evaluate)?;
        self.ridge = match found {
            Some((_, 1.0)) => ridge / RIDGE_FACTOR,
            Some((_, length)) if length >= SHORT_STEP => ridge,
            _ => (ridge * RIDGE_FACTOR * RIDGE_FACTOR).min(1.0),
        };
        let Some((next, _)) = found else { return Ok(None) };
        let next = bisect(cx, next, &walled, evaluate)?;
        repaired(cx, next, evaluate).map(Some)
    }

    /// The paper's Sparsify: evaluates the Hessian's dense parts, and lists the cells with `Q >= rho`.
    fn sparsify(&mut self, cx: &mut Context, at: &Iterate, rho: f64, bytes: usize) -> Result<Iterate> {
        let (problem, simd, Self { blocks, cells, .. }) = (cx.problem, cx.team.simd, self);
        let room = bytes / BYTES_PER_CELL / problem.row_blocks.len();
        blocks.resize_with(problem.row_blocks.len(), SparseRows::default);
        let lists = blocks.iter_mut().map(|block| (block.clear(), Vec::new()));
        let pass = Pass { extras: Extras { curvature: Some(Border::Uncentred), ..Extras::NONE }, ..Pass::DUAL };
        let at = pass.evaluate_and_visit(cx, at.duals.clone(), lists, |(block, picked), row| {
            picked.resize(row.exps.len() + SELECT_SLACK, 0);
            let count = simd.select_above(row.exps, (rho / row.scaling.weight).next_down().max(0.0), picked);
            if block.cols.len() + count <= room && block.reserve(count).is_ok() {
                let cells = picked[..count].iter().map(|&at| at as usize);
                block.push_row(cells.map(|at| (row.row.columns.at(at) as u32, row.scaling.weight * row.exps[at])));
            }
        })?;
        cells.clear();
        for block in blocks.iter() {
            cells.reserve(block.cols.len())?;
            let rows = (0..block.starts.len() - 1).map(|i| block.row(i));
            rows.for_each(|(cols, values)| cells.push_row(cols.iter().copied().zip(values.iter().copied())));
        }
        if cells.starts.len() <= problem.rows() {
            return Err(Error::Memory(format!(
                "the Hessian's cells above rho = {rho:e} do not fit in memory: raise rho or the memory limit, or use the auto method"
            )));
        }
        (cells.blocks, cells.pivots) = (Blocks::listed(&cells.starts, problem.cols()), at.plan.sums.rows.clone());
        cx.counts.support = cx.team.count(cells.cols.len()) as u64;
        Ok(at)
    }
}

/// Eliminates the rows from the sparsified system, solves its Schur complement, and substitutes back.
fn newton_direction(
    cx: &mut Context,
    at: &Iterate,
    cells: &SparseRows,
    ridge: f64,
    tolerance: f64,
    preconditioner: &mut Preconditioner,
) -> Result<Vectors> {
    let (problem, dense, exact) = (cx.problem, cx.problem.dense_constraints, &at.plan.curvature);
    let (mut right, mut curvature) = (at.gradient(problem), exact.clone());
    let row_steps: Vec<f64> = right.rows.iter().zip(&cells.pivots).map(|(slope, pivot)| slope / pivot).collect();

    add_scaled(&mut right.cols, -1.0, &cells.column_sums(cx, |i, q| q * row_steps[i])?);
    let mut of_rows = vec![0.0; problem.constraints.len()];
    for (k, border) in curvature.border.chunks_mut(problem.cols()).enumerate() {
        add_scaled(border, -1.0, &cells.column_sums(cx, |i, q| q * exact.row_means[i * dense + k])?);
        of_rows[k] = right.rows.iter().enumerate().map(|(i, slope)| slope * exact.row_means[i * dense + k]).sum();
    }
    add_scaled(&mut of_rows, right.rows.iter().sum(), &problem.entries.backgrounds);
    for entry in exact.entries.iter() {
        of_rows[entry.constraint as usize] += row_steps[entry.row as usize] * entry.mass * entry.value;
    }
    cx.team.combine(Reduction::Sum, &mut of_rows)?;
    add_scaled(&mut right.global, -1.0, &of_rows);

    let kept = cells.column_sums(cx, |_, q| q)?;
    let dropped = at.plan.sums.cols.iter().zip(kept).map(|(sum, kept)| (sum - kept).max(0.0)).collect();
    let hessian = Hessian { coupling: cells, curvature: Cow::Owned(curvature), dropped };
    preconditioner.age(f64::INFINITY);
    let solution =
        NewtonSystem::new(cx, at, hessian, Damping::ridge(ridge))?.solve(cx, &right, tolerance, preconditioner)?;
    cx.counts.cg += solution.iterations;

    let Vectors { cols: v, global: b, .. } = &solution.direction;
    let background = problem.background(b);
    let followed =
        |i: usize| cells.row_dot(i, v) / cells.pivots[i] + dot(&b[..dense], &exact.row_means[i * dense..]) + background;
    let mut rows: Vec<f64> = (0..problem.rows()).map(|i| row_steps[i] - followed(i)).collect();
    add_scaled(&mut rows, -1.0, &exact.entries.row_means(b, &cells.pivots));
    Ok(Vectors { rows, ..solution.direction })
}
