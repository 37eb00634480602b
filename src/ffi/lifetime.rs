//! The library's own facts, and making and freeing a solver.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::OnceLock;

use super::constants::status_name;
use super::guard::{Handle, guard, last_message, null, with_solver};
use crate::Solver;

/// The version, such as "0.2.0". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn conot_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// One line with the version, the vector instructions in use and the dense back end. The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn conot_build_info() -> *const c_char {
    // Not on the heap, where unloading the library would leak it.
    static LINE: OnceLock<[u8; 128]> = OnceLock::new();
    let line = LINE.get_or_init(|| {
        let mut line = [0; 128];
        line[..127].iter_mut().zip(crate::build_info().bytes()).for_each(|(out, byte)| *out = byte);
        line
    });
    line.as_ptr().cast()
}

/// The message of this thread's last status other than CONOT_OK, or "". Never NULL. The library owns it, and it is valid
/// until this thread's next call. Indices in it are zero-based and stand in square brackets, as in `cost[17, 23]`.
#[unsafe(no_mangle)]
pub extern "C" fn conot_last_error() -> *const c_char {
    last_message()
}

/// The name of a status, such as "CONOT_STALLED", or "unknown status". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn conot_status_name(status: i32) -> *const c_char {
    status_name(status).as_ptr()
}

/// Makes a solver for a plan of rows x cols cells. The caller owns `*out` and frees it with conot_destroy.
///
/// Only a solver with a communicator can do anything with 0 rows.
///
/// CONOT_ERROR_SIZE if there are no columns or a side is above 2^31 - 1.
/// CONOT_ERROR_VALUE if CONOT_SIMD or CONOT_NUM_THREADS has a bad value.
#[unsafe(no_mangle)]
pub extern "C" fn conot_create(rows: usize, cols: usize, out: Option<&mut MaybeUninit<*mut Handle>>) -> i32 {
    guard(|_| {
        let out = out.ok_or_else(|| null("out"))?;
        out.write(Box::into_raw(Box::new(Handle::new(Solver::new(rows, cols)?))));
        Ok(())
    })
}

/// Frees a solver and ends its threads. NULL is fine. From the solver's own callback it does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_destroy(solver: *mut Handle) {
    guard(|_| {
        // SAFETY: the pointer is NULL or came from `conot_create`.
        if let Some(handle) = unsafe { solver.as_ref() } {
            handle.check_not_busy()?;
            // SAFETY: no call is using the handle, and the caller gives it up.
            drop(unsafe { Box::from_raw(solver) });
        }
        Ok(())
    });
}

/// Makes a second solver with the same data, settings and results, but no callback. The two are then independent, so the copy
/// keeps a result while the original moves on. Matrices are shared, so this takes little time or memory. The array of a view
/// must stay valid for both, and each notices for itself when it has been overwritten. An unfinished solve goes on in the copy as a
/// warm start.
///
/// CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub extern "C" fn conot_copy(solver: Option<&Handle>, out: Option<&mut MaybeUninit<Box<Handle>>>) -> i32 {
    with_solver(solver, |solver| {
        let out = out.ok_or_else(|| null("out"))?;
        out.write(Box::new(Handle::new(solver.try_clone()?)));
        Ok(())
    })
}
