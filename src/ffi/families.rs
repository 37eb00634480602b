//! The constraint families: bounds on cells, constraints on rows, and partial transport.

use std::mem::MaybeUninit;

use super::constants;
use super::guard::{Handle, null, with_own_results, with_ranks, with_solver};
use super::matrices::{MatrixHandle, given};
use super::pointers::{input, output};
use crate::{Result, Solver, Variables};

/// Demands lower[i, j] <= P[i, j] <= upper[i, j], in units of mass, in place of any earlier bounds. Either may be NULL, `upper`
/// may hold +inf, and a negative lower bound has no effect. The plan is then the usual formula, clamped. With `F` that formula,
/// the dual objective loses the sum of P log(F / P) / eta over the clamped cells.
///
/// Like every constraint family, this has no slack entropy, and only CONOT_METHOD_AUTO and CONOT_METHOD_SINKHORN solve it: with
/// another method conot_solve gives CONOT_ERROR_UNSUPPORTED.
///
/// CONOT_ERROR_SIZE for another shape than the solver's. CONOT_ERROR_VALUE for NaN, an infinite lower bound, a negative upper
/// one, or a lower bound above the upper. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_cell_bounds(
    solver: Option<&Handle>,
    lower: Option<&MatrixHandle>,
    upper: Option<&MatrixHandle>,
) -> i32 {
    with_ranks(solver, |solver| Ok(solver.set_cell_bounds(given("", lower).ok(), given("", upper).ok())?))
}

/// Adds a family of one constraint a row: the sum over j of weights[i, j] P[i, j] `sense` bounds[i]. A martingale has the weights
/// y[j] - x[i] and is == 0, with one family for each dimension. Families are numbered from 0 in the order of these calls, and
/// conot_clear_constraints removes them. The residual gains each row's error, over the total mass and the largest |weight|.
///
/// CONOT_ERROR_SIZE for a wrong shape or length, or more than 64 families. CONOT_ERROR_VALUE for a number that is not finite or a
/// bad sense. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_add_row_constraints(
    solver: Option<&Handle>,
    weights: Option<&MatrixHandle>,
    sense: i32,
    bounds: *const f64,
    rows: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let bounds = unsafe { input("bounds", bounds, rows, solver.shape().0) }?;
        Ok(solver.add_row_constraints(given("weights", weights)?, constants::sense(sense)?, bounds.into())?)
    })
}

/// # Safety
/// `b` is NULL or valid for `rows` numbers.
unsafe fn get_of_family(
    solver: Option<&Handle>,
    index: usize,
    b: *mut f64,
    rows: usize,
    get: fn(&mut Solver) -> Result<Variables>,
) -> i32 {
    with_own_results(solver, |solver| {
        // SAFETY: passed on to the caller.
        let out = unsafe { output("b", b, rows, solver.shape().0) }?;
        solver.check_family(index)?;
        out.iter_mut().zip(&get(solver)?.b[index]).for_each(|(out, &value)| *out = value);
        Ok(())
    })
}

/// Writes the duals of one family of row constraints. They add b[i] weights[i, j] to the bracket in the formula for P, and
/// b[i] bounds[i] to the dual objective, both negated for CONOT_AT_MOST. b >= 0 for an inequality, and 0 in a row without mass.
///
/// CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_row_duals(solver: Option<&Handle>, index: usize, b: *mut f64, rows: usize) -> i32 {
    // SAFETY: the caller passes a buffer of this length.
    unsafe { get_of_family(solver, index, b, rows, Solver::duals) }
}

/// Copies the duals of one family to start from, and keeps all other duals. Call it after conot_set_duals, which sets them to 0.
///
/// CONOT_ERROR_SIZE for a wrong length, or if there is no such family. CONOT_ERROR_VALUE for a number that is not finite.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_row_duals(solver: Option<&Handle>, index: usize, b: *const f64, rows: usize) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let b = unsafe { input("b", b, rows, solver.shape().0) }?;
        Ok(solver.set_row_duals(index, b.into())?)
    })
}

/// Moves only `mass`, which takes the place of the total mass in every formula. The marginals become upper bounds and are not
/// rescaled, and their totals may differ, so call this first. The duals are shifted so that max y = 0, and max x is then the
/// multiplier of the mass. In the residual, a line whose dual is at that maximum counts only with what exceeds its marginal, and
/// the error of the total is added. The gradient's x and y stay the marginals less the plan's sums, which need not
/// vanish. A negative value, the default, turns this off.
///
/// CONOT_ERROR_VALUE for 0 or a number that is not finite, and for turning it off while the totals differ.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_transported_mass(solver: Option<&Handle>, mass: f64) -> i32 {
    with_ranks(solver, |solver| {
        Ok(solver.set_transported_mass(Some(mass).filter(|mass| !(mass.is_finite() && *mass < 0.0)))?)
    })
}

/// After CONOT_INFEASIBLE, writes the certificate's `b` for one family of row constraints. See conot_get_certificate.
///
/// CONOT_ERROR_NOT_READY after any other status. CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_row_certificate(
    solver: Option<&Handle>,
    index: usize,
    b: *mut f64,
    rows: usize,
) -> i32 {
    // SAFETY: the caller passes a buffer of this length.
    unsafe { get_of_family(solver, index, b, rows, |solver| solver.certificate()) }
}

/// After CONOT_INFEASIBLE, writes the certificate's multiplier of the transported mass, or 0 if all mass is moved. See
/// conot_get_certificate.
///
/// CONOT_ERROR_NOT_READY after any other status.
#[unsafe(no_mangle)]
pub extern "C" fn conot_get_mass_certificate(
    solver: Option<&Handle>,
    multiplier: Option<&mut MaybeUninit<f64>>,
) -> i32 {
    with_solver(solver, |solver| {
        multiplier.ok_or_else(|| null("multiplier"))?.write(solver.certificate()?.mass);
        Ok(())
    })
}
