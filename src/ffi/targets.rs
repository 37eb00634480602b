//! Sums with targets, and the prior.

use ndarray::{Array1, ArrayView1};

use super::constants;
use super::guard::{Handle, Outcome, with_own_results, with_ranks, with_solver};
use super::matrices::{MatrixHandle, given};
use super::pointers::{check, input, output, product};
use crate::problem::check_length;
use crate::{Labels, Result, Solver, Target};

/// # Safety
/// Each pointer is NULL or valid for `len` numbers.
unsafe fn ends<'a>(pointers: [*const f64; 2], len: usize, needed: usize) -> Outcome<[Option<ArrayView1<'a, f64>>; 2]> {
    check_length("each of lower and upper", len, needed)?;
    let end = |name, pointer: *const f64| {
        // SAFETY: passed on to the caller.
        (!pointer.is_null()).then(|| unsafe { input(name, pointer, len, len) }.map(Into::into)).transpose()
    };
    Ok([end("lower", pointers[0])?, end("upper", pointers[1])?])
}

/// # Safety
/// As for [`ends`].
unsafe fn target<'a>(
    pointers: [*const f64; 2],
    [len, needed]: [usize; 2],
    penalty: i32,
    weight: f64,
) -> Outcome<Target<'a>> {
    // SAFETY: passed on to the caller.
    let [lower, upper] = unsafe { ends(pointers, len, needed) }?;
    Ok(Target::new(lower, upper).with_penalty(constants::penalty(penalty, weight)?))
}

/// Replaces the rows' masses by a target: each row's sum v should lie between its entries of `lower` and `upper`. Either may be
/// NULL or hold infinities, for no limit. `penalty` is CONOT_HARD, CONOT_KL, CONOT_ABSOLUTE or CONOT_SQUARED, and says what leaving
/// that interval adds to the objective. `weight` is positive, in units of cost, and for CONOT_SQUARED of cost over mass.
///
/// The columns keep their masses or their target. Hard totals that cannot agree make a solve give CONOT_INFEASIBLE. A later
/// conot_set_marginals or conot_set_transported_mass removes the targets of both sides. The duals x are minus the penalty's slope,
/// and are shifted only where both sides are fixed. Only CONOT_METHOD_AUTO solves for targets, block sums and priors.
///
/// CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for NaN, a lower end above its upper one, a negative upper end under
/// CONOT_KL, a bad penalty or weight, or if every sum must be 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_row_sums(
    solver: Option<&Handle>,
    lower: *const f64,
    upper: *const f64,
    rows: usize,
    penalty: i32,
    weight: f64,
) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes buffers of this length.
        let target = unsafe { target([lower, upper], [rows, solver.shape().0], penalty, weight) }?;
        Ok(solver.set_row_sums(target)?)
    })
}

/// The same as conot_set_row_sums, for the columns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_column_sums(
    solver: Option<&Handle>,
    lower: *const f64,
    upper: *const f64,
    cols: usize,
    penalty: i32,
    weight: f64,
) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes buffers of this length.
        let target = unsafe { target([lower, upper], [cols, solver.shape().1], penalty, weight) }?;
        Ok(solver.set_column_sums(target)?)
    })
}

/// Adds a family of row_groups * col_groups sums, with a target as in conot_set_row_sums. The one at g * col_groups + h is the sum
/// of weights[i, j] P[i, j] over the cells with row_labels[i] == g and col_labels[j] == h. NULL weights are all 1, and a label of -1
/// leaves its row or column out. Families are numbered from 0 in the order of these calls, and conot_clear_constraints removes
/// them. Across ranks, each gives the labels of its own rows, and all give the same groups and target.
///
/// CONOT_ERROR_SIZE for a wrong shape or length, or a side without a group. CONOT_ERROR_VALUE for a bad target, a label out of
/// range, a weight that is not finite, or a negative one under CONOT_KL. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_add_block_sums(
    solver: Option<&Handle>,
    weights: Option<&MatrixHandle>,
    row_labels: *const i64,
    rows: usize,
    row_groups: usize,
    col_labels: *const i64,
    cols: usize,
    col_groups: usize,
    lower: *const f64,
    upper: *const f64,
    len: usize,
    penalty: i32,
    weight: f64,
) -> i32 {
    with_ranks(solver, |solver| {
        let ((m, n), sums) = (solver.shape(), product("the block sums", row_groups, col_groups)?);
        // SAFETY: the caller passes buffers of these lengths.
        let (of_rows, of_cols, target) = unsafe {
            (
                input("row_labels", row_labels, rows, m)?,
                input("col_labels", col_labels, cols, n)?,
                target([lower, upper], [len, sums], penalty, weight)?,
            )
        };
        let (of_rows, of_cols) = (Labels::new(of_rows.into(), row_groups), Labels::new(of_cols.into(), col_groups));
        Ok(solver.add_block_sums(given("", weights).ok(), of_rows, of_cols, target)?)
    })
}

/// Replaces the intervals of one block family, and keeps its penalty and its duals. Either end may be NULL, for no limit.
///
/// CONOT_ERROR_SIZE for a wrong length, or if there is no such family. CONOT_ERROR_VALUE as in conot_set_row_sums.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_block_bounds(
    solver: Option<&Handle>,
    index: usize,
    lower: *const f64,
    upper: *const f64,
    len: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes buffers of this length.
        let [lower, upper] = unsafe { ends([lower, upper], len, solver.block_sum_count(index)?) }?;
        Ok(solver.set_block_bounds(index, lower, upper)?)
    })
}

/// Measures the entropy against the prior R: it becomes the sum of P log(P / R) - P + R, over eta, and the formula for P has R in
/// place of 1 / e. A cell where R is 0 is forbidden. With a prior the cost may be left unset, and is then 0. NULL removes it.
///
/// CONOT_ERROR_SIZE for another shape than the solver's. CONOT_ERROR_VALUE for a cell that is negative or not finite.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_prior(solver: Option<&Handle>, prior: Option<&MatrixHandle>) -> i32 {
    with_ranks(solver, |solver| Ok(solver.set_prior(given("", prior).ok())?))
}

/// Writes the row sums and the column sums of the plan.
///
/// CONOT_ERROR_SIZE for a wrong length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_marginals(
    solver: Option<&Handle>,
    row_sums: *mut f64,
    rows: usize,
    column_sums: *mut f64,
    cols: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        check("row_sums", row_sums, rows, solver.shape().0)?;
        check("column_sums", column_sums, cols, solver.shape().1)?;
        let sums = solver.marginals()?;
        for (pointer, values) in [(row_sums, sums.0), (column_sums, sums.1)] {
            // SAFETY: the caller passes buffers of these lengths.
            unsafe { output("", pointer, values.len(), values.len()) }?
                .iter_mut()
                .zip(values)
                .for_each(|(out, value)| *out = value);
        }
        Ok(())
    })
}

/// # Safety
/// `out` is NULL or valid for `len` numbers.
unsafe fn get_of_family(
    solver: &mut Solver,
    index: usize,
    (out, len): (*mut f64, usize),
    get: impl FnOnce(&mut Solver) -> Result<Array1<f64>>,
) -> Outcome {
    // SAFETY: passed on to the caller.
    let out = unsafe { output("out", out, len, solver.block_sum_count(index)?) }?;
    out.iter_mut().zip(get(solver)?).for_each(|(out, value)| *out = value);
    Ok(())
}

/// Writes the plan's sums in one block family, in the order of its target.
///
/// CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_block_values(
    solver: Option<&Handle>,
    index: usize,
    out: *mut f64,
    len: usize,
) -> i32 {
    // SAFETY: the caller passes a buffer of this length.
    with_ranks(solver, |solver| unsafe {
        get_of_family(solver, index, (out, len), |solver| solver.block_values(index))
    })
}

/// Writes the duals of one block family. Each adds itself times weights[i, j] to the bracket in the formula for P, on its own
/// cells. It is positive where the lower end pulls, negative where the upper does, and -inf where a sum is forced to 0.
///
/// CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_block_duals(
    solver: Option<&Handle>,
    index: usize,
    out: *mut f64,
    len: usize,
) -> i32 {
    let get = |solver: &mut Solver| Ok(solver.duals()?.blocks.swap_remove(index));
    // SAFETY: the caller passes a buffer of this length.
    with_own_results(solver, |solver| unsafe { get_of_family(solver, index, (out, len), get) })
}

/// Copies the duals of one block family to start from, and keeps all other duals. Call it after conot_set_duals, which sets them
/// to 0.
///
/// CONOT_ERROR_SIZE for a wrong length, or if there is no such family. CONOT_ERROR_VALUE for NaN or +inf.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_block_duals(
    solver: Option<&Handle>,
    index: usize,
    b: *const f64,
    len: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let b = unsafe { input("b", b, len, solver.block_sum_count(index)?) }?;
        Ok(solver.set_block_duals(index, b.into())?)
    })
}

/// After CONOT_INFEASIBLE, writes the certificate's numbers for one block family. See conot_get_certificate.
///
/// CONOT_ERROR_NOT_READY after any other status. CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_block_certificate(
    solver: Option<&Handle>,
    index: usize,
    out: *mut f64,
    len: usize,
) -> i32 {
    let get = |solver: &mut Solver| Ok(solver.certificate()?.blocks.swap_remove(index));
    // SAFETY: the caller passes a buffer of this length.
    with_solver(solver, |solver| unsafe { get_of_family(solver, index, (out, len), get) })
}
