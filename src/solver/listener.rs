//! The time limit of one call, and the caller's voice in it.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::{Info, Status};
use crate::error::Result;
use crate::parallel::Team;

/// Within an iteration the callback is called at most this often.
const CALLBACK_INTERVAL: Duration = Duration::from_millis(10);

pub type Callback<'a> = &'a mut dyn FnMut(&Info) -> ControlFlow<()>;

pub struct Listener<'a> {
    callback: Option<Callback<'a>>,
    started: Instant,
    time_limit: f64,
    last_call: Instant,
    /// As of the last finished iteration, with the seconds of earlier calls. `None` without a callback.
    pub info: Option<Info>,
    /// Why the call has to end.
    pub verdict: Option<Status>,
}

impl<'a> Listener<'a> {
    pub fn new(callback: Option<Callback<'a>>, time_limit: f64) -> Self {
        let now = Instant::now();
        Self { callback, started: now, time_limit, last_call: now, info: None, verdict: None }
    }

    pub fn has_callback(&self) -> bool {
        self.callback.is_some()
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Makes the verdict that of all ranks, where an interrupt goes before a time limit. Gives the first rank that has it.
    pub fn share_verdict(&mut self, team: &Team) -> Result<Option<usize>> {
        if !team.is_distributed() || team.all(self.verdict.is_none()) {
            return Ok(None);
        }
        let verdict =
            if team.any(self.verdict == Some(Status::Interrupted)) { Status::Interrupted } else { Status::TimeLimit };
        let first = team.first_text((self.verdict.replace(verdict) == Some(verdict)).then_some((0, "")))?;
        Ok(first.map(|(rank, ..)| rank))
    }

    pub fn wants_to_stop(&mut self, after_iteration: bool) -> bool {
        let seconds = self.seconds();
        if let (Some(callback), Some(info)) = (&mut self.callback, self.info)
            && self.verdict != Some(Status::Interrupted)
            && (after_iteration || self.last_call.elapsed() >= CALLBACK_INTERVAL)
        {
            if callback(&Info { seconds: info.seconds + seconds, ..info }).is_break() {
                self.verdict = Some(Status::Interrupted);
            }
            self.last_call = Instant::now();
        }
        self.verdict = self.verdict.or((seconds >= self.time_limit).then_some(Status::TimeLimit));
        self.verdict.is_some()
    }
}
