//! The getters of arrays.

use std::mem::MaybeUninit;

use super::constants::CONOT_INFEASIBLE;
use super::guard::{Handle, Outcome, Report, null, with_own_results, with_ranks, with_ranks_watched};
use super::pointers::{check, input_rows, output, output_matrix, product};
use crate::{Cell, Error, Result, Solver, Variables};

/// # Safety
/// Each pointer is NULL or valid for its length.
pub(super) unsafe fn get_variables(
    solver: &mut Solver,
    buffers: [(*mut f64, usize); 3],
    get: fn(&mut Solver) -> Result<Variables>,
) -> Outcome {
    let needed = [solver.shape().0, solver.shape().1, solver.constraint_count()];
    (0..3).try_for_each(|at| check(["x", "y", "a"][at], buffers[at].0, buffers[at].1, needed[at]))?;
    let Variables { x, y, a, .. } = get(solver)?;
    for ((pointer, len), values) in buffers.into_iter().zip([x, y, a]) {
        // SAFETY: passed on to the caller.
        unsafe { output("", pointer, len, len) }?.iter_mut().zip(values).for_each(|(out, value)| *out = value);
    }
    Ok(())
}

/// `find` gives the number of the cells, which `are` so, and lists them if they fit.
///
/// # Safety
/// The pointers are NULL or valid for the capacity, and separate.
unsafe fn get_cells(
    (i, j, value): (*mut i64, *mut i64, *mut f64),
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
    are: &str,
    find: impl FnOnce() -> std::result::Result<(usize, Vec<Cell>), Report>,
) -> Outcome {
    let count = count.ok_or_else(|| null("count"))?;
    // SAFETY: passed on to the caller.
    let (i, j, value) = unsafe {
        (
            output("i", i, capacity, capacity)?,
            output("j", j, capacity, capacity)?,
            output("value", value, capacity, capacity)?,
        )
    };
    let (found, cells) = find()?;
    count.write(found);
    if (1..found).contains(&capacity) {
        return Err(Error::Size(format!("the capacity is {capacity}, but {found} cells {are}")).into());
    }
    for (at, cell) in cells.iter().take(capacity).enumerate() {
        (i[at], j[at], value[at]) = (cell.row as i64, cell.col as i64, cell.mass);
    }
    Ok(())
}

fn no_rounded_plan() -> Report {
    Report::Status(CONOT_INFEASIBLE, "no plan on the allowed cells has these marginals".into())
}

/// Writes the duals of the rows and columns in units of cost, and one for each constraint in cost per unit of its D.
/// They are shifted so that <source, x> = <target, y>. A row or column without mass has -inf.
///
/// CONOT_ERROR_SIZE for a wrong length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_duals(
    solver: Option<&Handle>,
    x: *mut f64,
    rows: usize,
    y: *mut f64,
    cols: usize,
    a: *mut f64,
    count: usize,
) -> i32 {
    // SAFETY: the caller passes buffers of these lengths.
    with_own_results(solver, |solver| unsafe {
        get_variables(solver, [(x, rows), (y, cols), (a, count)], Solver::duals)
    })
}

/// Writes the gradient of the dual objective: x and y in units of mass, each a in the units of its constraint's bound.
///
/// CONOT_ERROR_SIZE for a wrong length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_gradient(
    solver: Option<&Handle>,
    x: *mut f64,
    rows: usize,
    y: *mut f64,
    cols: usize,
    a: *mut f64,
    count: usize,
) -> i32 {
    // SAFETY: the caller passes buffers of these lengths.
    with_ranks(solver, |solver| unsafe { get_variables(solver, [(x, rows), (y, cols), (a, count)], Solver::gradient) })
}

/// Writes <D, P> for each constraint, in the units of its bound.
///
/// CONOT_ERROR_SIZE unless `count` is the number of constraints.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_constraint_values(solver: Option<&Handle>, out: *mut f64, count: usize) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let out = unsafe { output("out", out, count, solver.constraint_count()) }?;
        out.iter_mut().zip(solver.constraint_values()?).for_each(|(out, value)| *out = value);
        Ok(())
    })
}

/// Writes the plan: rows * cols numbers in units of mass.
///
/// CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for a bad layout.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_plan(solver: Option<&Handle>, out: *mut f64, len: usize, layout: i32) -> i32 {
    with_own_results(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let out = unsafe { output_matrix("out", out, len, layout, solver) }?;
        Ok(solver.plan_into(out)?)
    })
}

/// Like conot_get_plan, but moves the plan just enough to have exactly the marginals. Forbidden cells stay empty, and
/// cell bounds hold. In partial transport it has exactly the mass, within the marginals.
/// The constraints hold only as well as they did before.
///
/// CONOT_INFEASIBLE, with nothing written, if no plan on the allowed cells has the marginals. CONOT_INTERRUPTED, with nothing
/// written, if the callback stops a long rounding. The time limit does not apply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_rounded_plan(
    solver: Option<&Handle>,
    out: *mut f64,
    len: usize,
    layout: i32,
) -> i32 {
    with_ranks_watched(solver, |solver, callback| {
        // SAFETY: the caller passes a buffer of this length.
        let out = unsafe { output_matrix("out", out, len, layout, solver) }?;

        solver.rounded_plan_into_with(out, callback)?.then_some(()).ok_or_else(no_rounded_plan)
    })
}

/// Writes the cells with more mass than `threshold` in row order, with zero-based indices, and sets `*count` to their number.
/// With a capacity of 0 it only counts.
///
/// CONOT_ERROR_SIZE, with `*count` set and no cell written, for any other capacity that is too small.
/// CONOT_ERROR_VALUE if the threshold is negative or not finite.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_sparse_plan(
    solver: Option<&Handle>,
    threshold: f64,
    i: *mut i64,
    j: *mut i64,
    value: *mut f64,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> i32 {
    with_own_results(solver, |solver| {
        // SAFETY: the caller passes three separate buffers of this length.
        unsafe {
            get_cells((i, j, value), capacity, count, "are above the threshold", || {
                Ok(solver.cells_above(threshold, capacity)?)
            })
        }
    })
}

/// Writes the cells of a random plan of whole numbers, whose expectation is the rounded plan. Every cell, row sum and column sum is
/// that plan's, rounded down or up, where a figure within 1e-6 of a whole number counts as that number. Other constraints hold in
/// expectation. The same seed gives the same plan. The cells and the capacity are as in conot_get_sparse_plan.
///
/// The statuses are those of conot_get_rounded_plan. CONOT_ERROR_UNSUPPORTED across ranks. CONOT_ERROR_VALUE for a mass beyond 2e15.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_draw_plan(
    solver: Option<&Handle>,
    seed: u64,
    i: *mut i64,
    j: *mut i64,
    value: *mut f64,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> i32 {
    with_ranks_watched(solver, |solver, callback| {
        let draw = || solver.draw_with(seed, callback)?.map(|cells| (cells.len(), cells)).ok_or_else(no_rounded_plan);
        // SAFETY: the caller passes three separate buffers of this length.
        unsafe { get_cells((i, j, value), capacity, count, "have been drawn", draw) }
    })
}

/// After CONOT_METHOD_EXACT has converged, writes the column of each row, or -1 for a row without mass in the plan.
///
/// CONOT_ERROR_NOT_READY after any other solve. CONOT_ERROR_VALUE if a row is split between columns. CONOT_ERROR_SIZE for a wrong
/// length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_assignment(solver: Option<&Handle>, cols: *mut i64, rows: usize) -> i32 {
    with_own_results(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let out = unsafe { output("cols", cols, rows, solver.shape().0) }?;
        out.iter_mut().zip(solver.assignment()?).for_each(|(out, col)| *out = col.map_or(-1, |col| col as i64));
        Ok(())
    })
}

/// Writes the plan times `v`, or the plan's transpose times `v` if `transpose` is not 0, without forming the plan. Both `v` and
/// `out` are row-major with `width` columns: `v` has a row for each column of the plan and `out` one for each row, or the other
/// way round for the transpose. They may overlap.
///
/// CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for a number in `v` that is not finite.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_apply_plan(
    solver: Option<&Handle>,
    transpose: i32,
    width: usize,
    v: *const f64,
    v_len: usize,
    out: *mut f64,
    out_len: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        let (rows, cols) = solver.shape();
        let (from, to) = if transpose == 0 { (cols, rows) } else { (rows, cols) };
        check("v", v, v_len, product("v", from, width)?)?;
        check("out", out, out_len, product("out", to, width)?)?;
        // SAFETY: the caller passes a buffer of this length.
        let v = unsafe { input_rows("v", v, from, width) }?;
        let result = if transpose == 0 { solver.plan_times(v) } else { solver.transposed_plan_times(v) }?;
        // SAFETY: likewise, and `v` is no longer in use.
        unsafe { output("out", out, out_len, out_len) }?.iter_mut().zip(result).for_each(|(out, value)| *out = value);
        Ok(())
    })
}
