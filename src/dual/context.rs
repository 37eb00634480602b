//! What every pass needs: the problem, the threads, the counters, and a way to hear a request to stop.

use crate::parallel::Team;
use crate::problem::Problem;

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub sinkhorn: u64,
    pub newton: u64,
    pub cg: u64,
    /// Of the exact method.
    pub rounds: u64,
    pub pivots: u64,
    pub passes: u64,
    pub support: u64,
    /// The cells that the last pass has read.
    pub candidates: u64,
}

impl Counts {
    pub fn iterations(&self) -> u64 {
        self.sinkhorn + self.newton + self.rounds
    }

    /// With the work of `other` added.
    pub fn plus(self, other: Self) -> Self {
        self.combined(other, |own, other| own + other)
    }

    /// With the work of `earlier` taken off.
    pub fn since(self, earlier: Self) -> Self {
        self.combined(earlier, |own, earlier| own - earlier)
    }

    fn combined(self, other: Self, combine: fn(u64, u64) -> u64) -> Self {
        Self {
            sinkhorn: combine(self.sinkhorn, other.sinkhorn),
            newton: combine(self.newton, other.newton),
            cg: combine(self.cg, other.cg),
            rounds: combine(self.rounds, other.rounds),
            passes: combine(self.passes, other.passes),
            ..self
        }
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
