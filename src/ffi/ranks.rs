//! Several machines.

use std::ffi::c_void;

use super::constants::{CONOT_MAX, CONOT_SUM};
use super::guard::{Handle, null, with_solver};
use crate::{Error, Reduction};

/// Replaces `data` on every rank by its sum (CONOT_SUM) or maximum (CONOT_MAX) over the ranks, with the same bits on each.
/// Returns 0, or anything else if it has failed.
pub type Allreduce = Option<unsafe extern "C" fn(data: *mut f64, len: usize, reduction: i32, user: *mut c_void) -> i32>;

/// Makes this solver rank `rank` of `size`. Each rank has a solver for its own block of rows, which may be empty, with all the
/// columns. All make the same calls with the same settings, this one before any data; only the threads, the callback and the
/// limits on time and memory may differ. Totals, bounds, y, a, the status and conot_info are those of the whole problem. x and the
/// plan are the rank's own rows, and so are the rows that a message names after a rank. An error on one rank is an error on all.
/// The ranks' processors may differ. Ranks on one node divide the default threads and the default memory limit among them.
///
/// `allreduce` runs on the calling thread, in conot's floating-point mode, and must not throw or longjmp. If it fails, the call
/// gives CONOT_ERROR_COMMUNICATION and nothing more is sent, so it has to fail on every rank. The caller keeps owning `user`.
/// conot_mpi.h has one for MPI.
///
/// This function, conot_destroy, conot_copy, conot_reset, conot_clear_constraints and the setters of settings never communicate.
/// Nor do conot_get_info, conot_get_duals, conot_get_row_duals, conot_get_plan, conot_get_sparse_plan and the getters of the
/// certificate after a solve or a step that gave no error, until something is changed. Any other call may.
///
/// CONOT_ERROR_VALUE unless 0 <= rank < size. CONOT_ERROR_NOT_READY if data has been set.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_communicator(
    solver: Option<&Handle>,
    rank: i32,
    size: i32,
    allreduce: Allreduce,
    user: *mut c_void,
) -> i32 {
    with_solver(solver, |solver| {
        let (allreduce, user) = (allreduce.ok_or_else(|| null("allreduce"))?, user.expose_provenance());
        let (Ok(own), Ok(all)) = (rank.try_into(), size.try_into()) else {
            return Err(
                Error::Value(format!("the rank is {rank} and the size {size}, but neither may be negative")).into()
            );
        };
        Ok(solver.set_communicator(own, all, move |data, reduction| {
            let code = if reduction == Reduction::Sum { CONOT_SUM } else { CONOT_MAX };
            // SAFETY: whoever set the function vouched for it and for `user`.
            match unsafe { allreduce(data.as_mut_ptr(), data.len(), code, std::ptr::with_exposed_provenance_mut(user)) }
            {
                0 => Ok(()),
                status => Err(format!("it returned {status}")),
            }
        })?)
    })
}
