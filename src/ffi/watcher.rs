//! The caller's callback, as solves and getters consult it.

use std::ffi::c_void;
use std::ops::ControlFlow;

use super::info::{CInfo, Callback};
use crate::float_mode::FloatMode;
use crate::{Info, Status};

#[derive(Default)]
pub(super) struct Watcher {
    function: Callback,
    user: *mut c_void,
    /// A callback that has ended a solve often just keeps saying so. Its caller then wants the results.
    has_ended_solve: bool,
}

fn flow(stops: bool) -> ControlFlow<()> {
    if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

impl Watcher {
    pub fn new(function: Callback, user: *mut c_void) -> Self {
        Self { function, user, has_ended_solve: false }
    }

    pub fn is_set(&self) -> bool {
        self.function.is_some()
    }

    pub fn ask_in_solve(&mut self, info: &Info, host_mode: &FloatMode) -> ControlFlow<()> {
        self.has_ended_solve = self.says_stop(info, host_mode);
        flow(self.has_ended_solve)
    }

    /// Another rank's callback may have been the first to say what this one is about to.
    pub fn note_ending(&mut self, status: Status) {
        self.has_ended_solve |= status == Status::Interrupted;
    }

    pub fn ask_in_getter(&mut self, info: &Info, host_mode: &FloatMode) -> ControlFlow<()> {
        let says_stop = self.says_stop(info, host_mode);
        self.has_ended_solve &= says_stop;
        flow(says_stop && !self.has_ended_solve)
    }

    fn says_stop(&self, info: &Info, host_mode: &FloatMode) -> bool {
        let Some(function) = self.function else { return false };
        let info = CInfo::from(info);
        host_mode.restore();
        // SAFETY: whoever set the callback vouched for it and for `user`.
        let answer = unsafe { function(&info, self.user) };
        FloatMode::replace_with_default();
        answer != 0
    }
}
