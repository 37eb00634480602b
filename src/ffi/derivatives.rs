//! Derivatives of a converged solve.

use std::mem::MaybeUninit;

use super::guard::{Handle, Outcome, with_ranks, with_ranks_watched};
use super::matrices::{MatrixHandle, given};
use super::pointers::{check, output, output_matrix, product};
use crate::{Derivatives, Solver};

type Buffer = (*mut f64, usize);

const NO_BUFFER: Buffer = (std::ptr::null_mut(), 0);

/// Those for the source points, the target points, the source, the target and the bounds. One that is NULL is not wanted.
struct Outputs([Buffer; 5]);

impl Outputs {
    const NAMES: [&str; 5] = ["source_points", "target_points", "source", "target", "bounds"];

    fn new(solver: &Solver, buffers: [Buffer; 5]) -> Outcome<Self> {
        let (outputs, (rows, cols)) = (Self(buffers), solver.shape());
        let dimension = if outputs.wants_points() { solver.cost_points()?.dimension() } else { 0 };
        let [of_rows, of_cols] = [rows, cols].map(|len| product("the points' gradient", len, dimension));
        let lengths = [of_rows?, of_cols?, rows, cols, solver.constraint_count()];
        let wanted = Self::NAMES.into_iter().zip(buffers).zip(lengths).filter(|((_, buffer), _)| !buffer.0.is_null());
        wanted.into_iter().try_for_each(|((name, (pointer, len)), needed)| check(name, pointer, len, needed))?;
        Ok(outputs)
    }

    fn wants_points(&self) -> bool {
        self.0[..2].iter().any(|(pointer, _)| !pointer.is_null())
    }

    /// # Safety
    /// Each pointer is NULL or valid for its length.
    unsafe fn write(self, Derivatives { source, target, bounds, points }: Derivatives) -> Outcome {
        let points = points.unwrap_or_default().map(|points| points.into_flat());
        let all = points.into_iter().chain([source, target, bounds]);
        for ((pointer, len), values) in self.0.into_iter().zip(all).filter(|(buffer, _)| !buffer.0.is_null()) {
            // SAFETY: passed on to the caller.
            unsafe { output("", pointer, len, len) }?.iter_mut().zip(values).for_each(|(out, value)| *out = value);
        }
        Ok(())
    }
}

/// For a loss L of the plan with dL/dP = `seed`, writes the gradients of L in the cost, in the masses of the rows and of the
/// columns, and in the bound of each constraint. Any output may be NULL, and `cost` must not overlap the seed's array.
///
/// A side with a target gets the gradient in the end that pulls, and a row or column without mass gets 0. Where both sides are
/// fixed, the target is rescaled to the source's total, and its gradient has the mean 0 under its masses. Eta, and the scale of each
/// entropic slack, are held constant.
///
/// CONOT_ERROR_NOT_READY unless the last solve has converged. CONOT_ERROR_UNSUPPORTED with the exact method. CONOT_ERROR_VALUE for a
/// seed that is not finite, or a bad layout. CONOT_ERROR_SIZE for a wrong length or shape. CONOT_STALLED if it cannot reach the
/// solve's tolerance, and CONOT_INTERRUPTED if the callback stops a long call. After those two, `cost` may hold a trial's numbers, and
/// the other outputs are as they were.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_pull_back(
    solver: Option<&Handle>,
    seed: Option<&MatrixHandle>,
    cost: *mut f64,
    len: usize,
    layout: i32,
    source: *mut f64,
    rows: usize,
    target: *mut f64,
    cols: usize,
    bounds: *mut f64,
    count: usize,
) -> i32 {
    with_ranks_watched(solver, |solver, callback| {
        let outputs = Outputs::new(solver, [NO_BUFFER, NO_BUFFER, (source, rows), (target, cols), (bounds, count)])?;
        // SAFETY: the caller passes a buffer of this length.
        let cost =
            (!cost.is_null()).then(|| unsafe { output_matrix("cost", cost, len, layout, solver) }).transpose()?;
        let found = solver.pull_back_watched(given("seed", seed)?, cost, false, Some(callback))?;
        // SAFETY: likewise, and `cost` is no longer in use.
        unsafe { outputs.write(found) }
    })
}

/// Like conot_pull_back, with the gradients in the points of the cost in place of that in its cells. They are row-major, as the
/// points are. No array of rows * cols numbers is formed, so a seed of low rank needs little memory.
///
/// CONOT_ERROR_VALUE also if points are asked for and the cost is not from conot_matrix_points or conot_matrix_grid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_pull_back_points(
    solver: Option<&Handle>,
    seed: Option<&MatrixHandle>,
    source_points: *mut f64,
    source_len: usize,
    target_points: *mut f64,
    target_len: usize,
    source: *mut f64,
    rows: usize,
    target: *mut f64,
    cols: usize,
    bounds: *mut f64,
    count: usize,
) -> i32 {
    let buffers =
        [(source_points, source_len), (target_points, target_len), (source, rows), (target, cols), (bounds, count)];
    with_ranks_watched(solver, |solver, callback| {
        let outputs = Outputs::new(solver, buffers)?;
        let found = solver.pull_back_watched(given("seed", seed)?, None, outputs.wants_points(), Some(callback))?;
        // SAFETY: the caller passes buffers of these lengths.
        unsafe { outputs.write(found) }
    })
}

/// Writes the gradients of the objective of conot_info, with the outputs and the errors of conot_pull_back_points. They need no
/// linear solve. The gradient in the cost is the plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_objective_gradient(
    solver: Option<&Handle>,
    source_points: *mut f64,
    source_len: usize,
    target_points: *mut f64,
    target_len: usize,
    source: *mut f64,
    rows: usize,
    target: *mut f64,
    cols: usize,
    bounds: *mut f64,
    count: usize,
) -> i32 {
    let buffers =
        [(source_points, source_len), (target_points, target_len), (source, rows), (target, cols), (bounds, count)];
    with_ranks(solver, |solver| {
        let outputs = Outputs::new(solver, buffers)?;
        let found = solver.objective_gradient(outputs.wants_points())?;
        // SAFETY: the caller passes buffers of these lengths.
        unsafe { outputs.write(found) }
    })
}

/// After a solve between two clouds of points has converged, writes their debiased Sinkhorn divergence: the objective, less half
/// of that of each cloud with itself. It solves those two problems with the same eta, tolerance and limits, but no constraints.
/// The other outputs are its gradients, as in conot_pull_back_points. Any output may be NULL.
///
/// The statuses are those of conot_pull_back_points. CONOT_ERROR_UNSUPPORTED also with ranks, a target on a side, partial transport
/// or a prior.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_divergence(
    solver: Option<&Handle>,
    value: Option<&mut MaybeUninit<f64>>,
    source_points: *mut f64,
    source_len: usize,
    target_points: *mut f64,
    target_len: usize,
    source: *mut f64,
    rows: usize,
    target: *mut f64,
    cols: usize,
) -> i32 {
    let buffers = [(source_points, source_len), (target_points, target_len), (source, rows), (target, cols), NO_BUFFER];
    with_ranks_watched(solver, |solver, callback| {
        let outputs = Outputs::new(solver, buffers)?;
        let (divergence, found) = solver.divergence_watched(outputs.wants_points(), Some(callback))?;
        value.into_iter().for_each(|value| _ = value.write(divergence));
        // SAFETY: the caller passes buffers of these lengths.
        unsafe { outputs.write(found) }
    })
}
