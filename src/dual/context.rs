//! What every pass needs: the problem, the threads, the counters, and a way to hear a request to stop.

use crate::parallel::Team;
use crate::problem::Problem;

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub sinkhorn: u64,
    pub newton: u64,
    pub cg: u64,
    pub passes: u64,
    pub support: u64,
    /// The cells that the last pass has read.
    pub candidates: u64,
}

impl Counts {
    pub fn iterations(&self) -> u64 {
        self.sinkhorn + self.newton
    }
}

pub struct Context<'a> {
    pub problem: &'a Problem,
    pub team: &'a Team,
    pub counts: Counts,
    /// Asked between passes and between conjugate-gradient iterations.
    wants_to_stop: Option<&'a mut dyn FnMut() -> bool>,
    stopping: bool,
}

impl<'a> Context<'a> {
    pub fn new(problem: &'a Problem, team: &'a Team) -> Self {
        Self { problem, team, counts: Counts::default(), wants_to_stop: None, stopping: false }
    }

    pub fn watched(self, counts: Counts, wants_to_stop: &'a mut dyn FnMut() -> bool) -> Self {
        Self { counts, wants_to_stop: Some(wants_to_stop), ..self }
    }

    /// Once this is true, loops end with what they have, so that the iteration still leaves a valid iterate.
    pub fn should_stop(&mut self) -> bool {
        self.stopping = self.stopping || self.wants_to_stop.as_mut().is_some_and(|ask| ask());
        self.stopping
    }

    /// The same in a loop that exchanges nothing, where the other ranks would not hear of a wish to stop.
    pub fn should_stop_now(&mut self) -> bool {
        self.should_stop() || !self.team.any(false) && self.should_stop()
    }

    /// Whether a loop may have ended early.
    pub fn was_stopped(&self) -> bool {
        self.stopping
    }
}
