//! The progress record, and the callback that receives it.

use std::ffi::c_void;

use super::constants::{method_code, status_code};
use crate::Info;

/// Progress, and the figures of the present iterate. Fields are only ever appended. The counts start at the last change or
/// reset. While the status is CONOT_RUNNING, the figures of CONOT_METHOD_AUTO may cover only its support.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct CInfo {
    /// What the last solve or step returned, or CONOT_RUNNING after a change.
    pub status: i32,
    /// The method that is set.
    pub method: i32,
    /// Sinkhorn iterations plus Newton steps, plus the rounds of CONOT_METHOD_EXACT.
    pub iterations: u64,
    /// Sinkhorn sweeps or greedy updates.
    pub sinkhorn_iterations: u64,
    /// Newton steps on all the duals together.
    pub newton_iterations: u64,
    /// Conjugate-gradient iterations within those steps.
    pub cg_iterations: u64,
    /// Sweeps over all cells.
    pub full_passes: u64,
    /// Cells kept in the sparse plan or Hessian.
    pub support_size: u64,
    /// Of the present stage.
    pub eta: f64,
    /// The errors in the marginals and the constraints, as a share of the total mass.
    pub residual: f64,
    /// <C, P>, in units of cost times mass.
    pub cost: f64,
    /// The cost plus the entropy terms.
    pub objective: f64,
    /// Equals the objective at the optimum.
    pub dual_objective: f64,
    /// Wall-clock time spent in solves and steps.
    pub seconds: f64,
}

impl CInfo {
    /// Zeroes the bytes that this version does not know.
    ///
    /// # Safety
    /// `out` is valid for `size` bytes.
    pub(super) unsafe fn write(&self, out: *mut u8, size: usize) {
        // SAFETY: passed on to the caller, and the struct has no padding.
        unsafe {
            out.write_bytes(0, size);
            out.copy_from(std::ptr::from_ref(self).cast(), size.min(size_of::<Self>()));
        }
    }
}

impl From<&Info> for CInfo {
    fn from(info: &Info) -> Self {
        Self {
            status: status_code(info.status),
            method: method_code(info.method),
            iterations: info.iterations,
            sinkhorn_iterations: info.sinkhorn_iterations,
            newton_iterations: info.newton_iterations,
            cg_iterations: info.cg_iterations,
            full_passes: info.full_passes,
            support_size: info.support_size,
            eta: info.eta,
            residual: info.residual,
            cost: info.cost,
            objective: info.objective,
            dual_objective: info.dual_objective,
            seconds: info.seconds,
        }
    }
}

/// Returns 0 to go on. `info` is valid during the call only.
pub type Callback = Option<unsafe extern "C" fn(info: *const CInfo, user: *mut c_void) -> i32>;
