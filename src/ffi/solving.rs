//! Solving, and watching a solve.

use std::ffi::c_void;

use super::constants::status_code;
use super::guard::{Contents, Handle, Outcome, Report, with_contents, with_own_results, with_solver};
use super::info::{CInfo, Callback};
use super::pointers::check;
use super::settings::set;
use super::watcher::Watcher;
use crate::float_mode::FloatMode;
use crate::{Info, Solver, Status};

/// Sets a function to call after every iteration, and within a long one with `iterations` unchanged. A non-zero return gives
/// CONOT_INTERRUPTED. It runs on the calling thread, and must not throw or longjmp. The caller keeps owning `user`.
/// NULL removes it. This is not a change of the problem.
///
/// conot_get_rounded_plan and conot_get_bounds call it too, once their rounding has taken a quarter of a second, with the figures
/// of conot_get_info. So remove it before `user` ends. A callback that has ended a solve does not stop them until it has
/// returned 0 once, or has been set again.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_callback(solver: Option<&Handle>, callback: Callback, user: *mut c_void) -> i32 {
    with_contents(solver, |contents, _| {
        contents.watcher = Watcher::new(callback, user);
        Ok(())
    })
}

fn advance(Contents { solver, watcher }: &mut Contents, host_mode: &FloatMode, one_step: bool) -> Outcome {
    let status = if watcher.is_set() {
        let relay = |info: &Info| watcher.ask_in_solve(info, host_mode);
        if one_step { solver.step_with(relay) } else { solver.solve_with(relay) }
    } else if one_step {
        solver.step()
    } else {
        solver.solve()
    }?;
    watcher.note_ending(status);
    report(solver, status)
}

fn report(solver: &Solver, status: Status) -> Outcome {
    if status == Status::Converged { Ok(()) } else { Err(Report::Status(status_code(status), solver.message().into())) }
}

/// Iterates until the residual over all cells is within the tolerance, and then gives CONOT_OK. Any other status means that
/// the plan is not the answer, and conot_last_error says why.
///
/// After CONOT_ITERATION_LIMIT, CONOT_TIME_LIMIT or CONOT_INTERRUPTED a second call carries on. CONOT_INFEASIBLE and
/// CONOT_STALLED stand until something changes. CONOT_ERROR_NOT_READY without marginals, a cost, and eta or a gap target, which
/// CONOT_METHOD_EXACT does without. CONOT_ERROR_VALUE if a bound divided by the total mass overflows, or if that method finds no
/// least cost. CONOT_ERROR_UNSUPPORTED if the method cannot solve a constraint family, a penalty, or across ranks.
/// CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub extern "C" fn conot_solve(solver: Option<&Handle>) -> i32 {
    with_contents(solver, |contents, host_mode| advance(contents, host_mode, false))
}

/// One iteration: a Sinkhorn sweep, a greedy update, a Newton step or a round of the exact method. Gives CONOT_RUNNING until
/// conot_solve would have ended, and then its status. The limits on iterations and time do not apply.
#[unsafe(no_mangle)]
pub extern "C" fn conot_step(solver: Option<&Handle>) -> i32 {
    with_contents(solver, |contents, host_mode| advance(contents, host_mode, true))
}

/// Gives the status of the last solve or step again, with its message in conot_last_error, as is needed after conot_solve_batch.
/// CONOT_RUNNING after a change.
#[unsafe(no_mangle)]
pub extern "C" fn conot_get_status(solver: Option<&Handle>) -> i32 {
    with_solver(solver, |solver| report(solver, solver.status()))
}

/// Forgets the duals, so that the next solve starts cold. Data and settings stay.
#[unsafe(no_mangle)]
pub extern "C" fn conot_reset(solver: Option<&Handle>) -> i32 {
    set(solver, Solver::reset)
}

/// Writes `size` bytes of progress and figures, and zeroes any that this version does not know. Pass sizeof(conot_info).
///
/// This and every other getter works at any iterate, and gives the errors of conot_solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_info(solver: Option<&Handle>, out: *mut CInfo, size: usize) -> i32 {
    with_own_results(solver, |solver| {
        check("out", out.cast::<u8>(), size, size)?;
        let info = CInfo::from(&solver.info()?);
        // SAFETY: the caller passes `size` writable bytes.
        unsafe { info.write(out.cast(), size) };
        Ok(())
    })
}
