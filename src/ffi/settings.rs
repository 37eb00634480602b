//! The settings.

use super::constants;
use super::guard::{Handle, with_solver};
use super::pointers::input;
use crate::{Solver, Stage};

/// For the setters that cannot fail.
pub(super) fn set(solver: Option<&Handle>, edit: impl FnOnce(&mut Solver)) -> i32 {
    with_solver(solver, |solver| {
        edit(solver);
        Ok(())
    })
}

/// Sets the inverse strength of the entropy, in units of one over cost. A larger eta gives a sharper plan. Other libraries'
/// `reg` is 1 / eta.
///
/// CONOT_ERROR_VALUE unless it is positive and finite.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_eta(solver: Option<&Handle>, eta: f64) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_eta(eta)?))
}

/// Chooses one of the CONOT_METHOD constants. The default is CONOT_METHOD_AUTO.
///
/// CONOT_ERROR_VALUE for any other number.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_method(solver: Option<&Handle>, method: i32) -> i32 {
    with_solver(solver, |solver| Ok(constants::method(method).map(|method| solver.set_method(method))?))
}

/// Chooses CONOT_SLACK_ENTROPIC, the default, or CONOT_SLACK_EXACT.
///
/// CONOT_ERROR_VALUE for any other number.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_slack(solver: Option<&Handle>, slack: i32) -> i32 {
    with_solver(solver, |solver| Ok(constants::slack(slack).map(|slack| solver.set_slack(slack))?))
}

/// Sets the residual at which a solve has converged, as a share of the total mass. The default is 1e-9.
///
/// CONOT_ERROR_VALUE unless it is positive and finite.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_tolerance(solver: Option<&Handle>, tolerance: f64) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_tolerance(tolerance)?))
}

/// Limits the iterations of each call of conot_solve. The default is 100000. This is not a change of the problem.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_max_iterations(solver: Option<&Handle>, count: u64) -> i32 {
    set(solver, |solver| solver.set_max_iterations(count))
}

/// Limits the wall-clock seconds of each call of conot_solve. The default is +inf. This is not a change of the problem.
///
/// CONOT_ERROR_VALUE if it is negative or NaN.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_time_limit(solver: Option<&Handle>, seconds: f64) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_time_limit(seconds)?))
}

/// Sets the threads, counting the calling one. The default, 0, means CONOT_NUM_THREADS, or else OMP_NUM_THREADS, or else the
/// available cores, which ranks on one node divide. Results are the same to the bit for every count. This is not a change
/// of the problem.
///
/// CONOT_ERROR_VALUE above 4096.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_threads(solver: Option<&Handle>, count: usize) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_threads(count)?))
}

/// Sets the threads for the case that neither conot_set_threads nor the environment gives a count, in whichever order the calls
/// come. It is for code that sets up a solver on behalf of other code, as conot_use_mpi does. The default, 0, means the available
/// cores. This is not a change of the problem.
///
/// CONOT_ERROR_VALUE above 4096.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_default_threads(solver: Option<&Handle>, count: usize) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_default_threads(count)?))
}

/// Sets the Sinkhorn iterations before the Newton stage of CONOT_METHOD_SNS, the paper's N1. The default is 20.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_warmup_steps(solver: Option<&Handle>, count: u32) -> i32 {
    set(solver, |solver| solver.set_warmup_steps(count))
}

/// Sets the paper's rho, as a share of the total mass. Lighter cells stay out of the Hessian of CONOT_METHOD_SNS and out of
/// the preconditioner of CONOT_METHOD_AUTO. 0 keeps every cell. The default, -1, lets the method choose.
///
/// CONOT_ERROR_VALUE if it is not finite, or negative and not -1.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_sparsity_threshold(solver: Option<&Handle>, rho: f64) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_sparsity_threshold((rho != -1.0).then_some(rho))?))
}

/// Runs stages at eta_start, eta_start * growth and so on below eta, each with at most these step counts, and then eta to
/// convergence. The paper's is (1, 2, N1, N2). With eta_start = 0, the default, CONOT_METHOD_AUTO chooses its own stages
/// and other methods run none.
///
/// CONOT_ERROR_VALUE if eta_start is negative, if growth is not above 1 for a positive eta_start, or if either is not finite.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_schedule(
    solver: Option<&Handle>,
    eta_start: f64,
    growth: f64,
    sinkhorn_steps: u32,
    newton_steps: u32,
) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_schedule(eta_start, growth, sinkhorn_steps, newton_steps)?))
}

/// Like conot_set_schedule, with `count` stages copied from three arrays. Those at or above eta are skipped.
/// A count of 0 restores the default.
///
/// CONOT_ERROR_VALUE unless the etas are positive, finite and rising.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_stages(
    solver: Option<&Handle>,
    etas: *const f64,
    sinkhorn_steps: *const u32,
    newton_steps: *const u32,
    count: usize,
) -> i32 {
    with_solver(solver, |solver| {
        // SAFETY: the caller passes three buffers of this length.
        let (etas, sinkhorn, newton) = unsafe {
            (
                input("etas", etas, count, count)?,
                input("sinkhorn_steps", sinkhorn_steps, count, count)?,
                input("newton_steps", newton_steps, count, count)?,
            )
        };
        let mut stages = Vec::new();
        crate::memory::reserve(&mut stages, count)?;
        stages.extend((0..count).map(|at| Stage::new(etas[at], sinkhorn[at], newton[at])));
        Ok(solver.set_stages(&stages)?)
    })
}
