//! The time limit of one call, and the caller's voice in it.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::{Info, Status};
use crate::error::Result;
use crate::parallel::Team;

/// Within an iteration the callback is called at most this often.
const CALLBACK_INTERVAL: Duration = Duration::from_millis(10);
/// A getter leaves the callback alone for this long, so that only a wait that a person would notice reaches it.
const GETTER_SILENCE: Duration = Duration::from_millis(250);

pub type Callback<'a> = &'a mut dyn FnMut(&Info) -> ControlFlow<()>;

pub struct Listener<'a> {
    callback: Option<Callback<'a>>,
    started: Instant,
    time_limit: f64,
    /// Only then does the time count in the figures.
    is_solving: bool,
    /// When the callback is next due within an iteration.
    next_call: Instant,
    /// As of the last finished iteration, with the seconds of earlier calls. `None` without a callback.
    pub info: Option<Info>,
    /// Why the call has to end.
    pub verdict: Option<Status>,
}

impl<'a> Listener<'a> {
    pub fn new(callback: Option<Callback<'a>>, time_limit: f64) -> Self {
        let now = Instant::now();
        Self {
            callback,
            started: now,
            time_limit,
            is_solving: true,
            next_call: now + CALLBACK_INTERVAL,
            info: None,
            verdict: None,
        }
    }

    /// For a getter, which has no time limit.
    pub fn of_getter(callback: Option<Callback<'a>>) -> Self {
        Self { next_call: Instant::now() + GETTER_SILENCE, is_solving: false, ..Self::new(callback, f64::INFINITY) }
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
        let seconds = if self.is_solving { self.seconds() } else { 0.0 };
        if let (Some(callback), Some(info)) = (&mut self.callback, self.info)
            && self.verdict != Some(Status::Interrupted)
            && (after_iteration || Instant::now() >= self.next_call)
        {
            if callback(&Info { seconds: info.seconds + seconds, ..info }).is_break() {
                self.verdict = Some(Status::Interrupted);
            }
            self.next_call = Instant::now() + CALLBACK_INTERVAL;
        }
        self.verdict = self.verdict.or((seconds >= self.time_limit).then_some(Status::TimeLimit));
        self.verdict.is_some()
    }
}
