//! The Newton step of the paper's Algorithm 2: the exact gradient, and a Hessian without the plan's small cells.

use super::Options;
use crate::dual::{
    Accuracy, Border, Context, Coupling, Hessian, Iterate, Preconditioner, SparseRows, Sweep, bounded_direction,
    line_search, repaired,
};
use crate::error::{Error, Result};
use crate::kernel::SELECT_SLACK;
use crate::linalg::{add_scaled, dot};
use crate::parallel::{Blocks, Reduction};
use crate::problem::Vectors;

/// The default threshold drops at most this share of the mass, and never more than the residual.
const DROPPED_MASS: f64 = 1e-6;
/// This share of the diagonal is added to it. It does the job of the paper's `v v'`, also for the other null directions
/// that repeated constraints or a support in several pieces bring.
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
pub struct Buffers {
    blocks: Vec<SparseRows>,
    cells: SparseRows,
    preconditioner: Preconditioner,
    ridge: f64,
}

impl Buffers {
    pub fn begin_stage(&mut self) {
        self.preconditioner.reset(0.0, 0);
        self.ridge = LEAST_RIDGE;
    }
}

/// `None` where Newton's method finds no ascent.
pub fn newton_step(
    cx: &mut Context,
    at: &Iterate,
    options: &Options,
    buffers: &mut Buffers,
) -> Result<Option<Iterate>> {
    let residual = at.residual(cx);
    let rho = options.sparsity_threshold.unwrap_or(DROPPED_MASS.min(residual) / cx.problem.whole.cells as f64);
    let at = sparsify(cx, at, rho, options.memory, buffers)?;
    let direction = newton_direction(cx, &at, residual.clamp(TIGHTEST_SOLVE, LOOSEST_SOLVE), buffers)?;
    let evaluate = |cx: &mut Context, duals| Sweep::PLAIN.evaluate(cx, duals);
    let found = line_search(cx, &at, &direction, 1.0, evaluate)?;
    buffers.ridge = match found {
        Some((_, 1.0)) => (buffers.ridge / RIDGE_FACTOR).max(LEAST_RIDGE),
        Some((_, length)) if length >= SHORT_STEP => buffers.ridge,
        _ => (buffers.ridge * RIDGE_FACTOR * RIDGE_FACTOR).min(1.0),
    };
    found.map(|(next, _)| repaired(cx, next, evaluate)).transpose()
}

/// Evaluates the Hessian's dense parts, and lists the cells with `Q >= rho`.
fn sparsify(cx: &mut Context, at: &Iterate, rho: f64, bytes: usize, buffers: &mut Buffers) -> Result<Iterate> {
    let (problem, simd, Buffers { blocks, cells, .. }) = (cx.problem, cx.team.simd, buffers);
    let room = bytes / BYTES_PER_CELL / problem.blocks.len();
    blocks.resize_with(problem.blocks.len(), SparseRows::default);
    let lists = blocks.iter_mut().map(|block| (block.clear(), Vec::new()));
    let sweep = Sweep { curvature: true, border: Border::Uncentred, ..Sweep::PLAIN };
    let at = sweep.evaluate_and_visit(cx, at.duals.clone(), lists, |(block, picked), row| {
        picked.resize(row.exps.len() + SELECT_SLACK, 0);
        let count = simd.select_above(row.exps, (rho / row.weight).next_down().max(0.0), picked);
        if block.cols.len() + count <= room && block.reserve(count).is_ok() {
            let cells = picked[..count].iter().map(|&at| at as usize);
            block.push_row(cells.map(|at| (row.row.columns.at(at) as u32, row.weight * row.exps[at])));
        }
    })?;
    cells.clear();
    for block in blocks.iter() {
        cells.reserve(block.cols.len())?;
        (0..block.starts.len() - 1)
            .map(|i| block.row(i))
            .for_each(|(cols, values)| cells.push_row(cols.iter().copied().zip(values.iter().copied())));
    }
    if cells.starts.len() <= problem.rows() {
        return Err(Error::Memory(format!(
            "the Hessian's cells above rho = {rho:e} do not fit in memory: raise rho or the memory limit, or use the auto method"
        )));
    }
    cells.blocks = Blocks::listed(&cells.starts, problem.cols());
    cx.counts.support = cx.team.count(cells.cols.len()) as u64;
    Ok(at)
}

/// Solves the sparsified system: eliminates the rows, solves for the columns and constraints, and substitutes back.
fn newton_direction(cx: &mut Context, at: &Iterate, relative: f64, buffers: &mut Buffers) -> Result<Vectors> {
    let (problem, full, Buffers { cells, preconditioner, ridge, .. }) =
        (cx.problem, cx.problem.full_constraints, buffers);
    let (row_sums, row_mean) = (&at.sums.rows, |i: usize, k: usize| at.curvature.row_means[i * full + k]);
    let (mut right, mut curvature) = (at.gradient(problem), at.curvature.clone());
    let row_steps: Vec<f64> = right.rows.iter().zip(row_sums).map(|(slope, sum)| slope / sum).collect();

    add_scaled(&mut right.cols, -1.0, &cells.column_sums(cx, |i, q| q * row_steps[i])?);
    let mut of_rows = vec![0.0; problem.constraints.len()];
    for (k, border) in curvature.border.chunks_mut(problem.cols()).enumerate() {
        add_scaled(border, -1.0, &cells.column_sums(cx, |i, q| q * row_mean(i, k))?);
        of_rows[k] = right.rows.iter().enumerate().map(|(i, slope)| slope * row_mean(i, k)).sum();
    }
    add_scaled(&mut of_rows, right.rows.iter().sum(), &problem.entries.backgrounds);
    for hit in curvature.hits.iter() {
        of_rows[hit.constraint as usize] += row_steps[hit.row as usize] * hit.mass * hit.value;
    }
    cx.team.combine(Reduction::Sum, &mut of_rows)?;
    add_scaled(&mut right.constraints, -1.0, &of_rows);
    let mut ground = cells.column_sums(cx, |_, q| q)?;
    for ((kept, sum), mass) in ground.iter_mut().zip(&at.sums.cols).zip(&problem.target.mass) {
        *kept = (sum - *kept).max(0.0) + *ridge * sum.max(*mass);
    }
    let diagonal = curvature.diagonal(cx, row_sums)?.into_iter().zip(at.strict_units()).enumerate();
    let stiffness =
        diagonal.map(|(k, (own, size))| at.slack_curvature(problem, k) + *ridge * (own + size * size)).collect();

    let coupling = Coupling::Sparse(cells);
    let hessian = Hessian {
        coupling,
        row_sums,
        col_sums: &at.sums.cols,
        ground,
        curvature: &curvature,
        stiffness,
        held_cols: Vec::new(),
    };
    let accuracy = Accuracy { relative, share_of_way: 1.0, constraint_units: &at.units };
    preconditioner.expire();
    bounded_direction(cx, at, |cx, held| {
        let mut direction = hessian.solve(cx, &right, held, accuracy, preconditioner)?;
        let (b, background) = (&direction.constraints, problem.background(&direction.constraints));
        let coupled = |i: usize| {
            cells.row_dot(i, &direction.cols) / row_sums[i]
                + dot(&b[..full], &curvature.row_means[i * full..])
                + background
        };
        direction.rows = (0..problem.rows()).map(|i| row_steps[i] - coupled(i)).collect();
        add_scaled(&mut direction.rows, -1.0, &curvature.hits.row_means(b, row_sums));
        Ok(direction)
    })
}
