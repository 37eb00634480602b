//! One solve of one unchanged problem, across as many calls as it takes.

use std::sync::Arc;

use super::fitting::{Doubt, Fit};
use super::listener::Listener;
use super::state::{Setup, State};
use super::termination::{Ending, Termination};
use super::{Info, Status, WarmStart};
use crate::dual::Context;
use crate::error::Result;
use crate::method::{Method, Start, Workspace};
use crate::parallel::Team;
use crate::problem::{Problem, Slack};
use crate::solution::Certificate;

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Solve,
    Step,
}

pub struct Run {
    pub problem: Arc<Problem>,
    pub state: State,
    /// While the masses as stated are being replaced by some that fit.
    pub fit: Option<Box<Fit>>,
    pub doubt: Option<Doubt>,
}

impl Run {
    pub fn new(setup: Setup, warm: Option<&WarmStart>) -> Result<Self> {
        let Setup { input, settings, team } = setup;
        let is_exact = settings.options.method == Method::Exact;
        let mut problem = Problem::new(input, if is_exact { Slack::Exact } else { settings.slack }, None, team)?;
        let eta = State::first_eta(&Context::new(&problem, team), settings, warm)?;
        // For the exact method, the prior only forbids cells.
        problem.reach_reference_at(if is_exact { f64::INFINITY } else { eta });
        let state = State::new(&mut Context::new(&problem, team), eta, settings, warm)?;
        Ok(Self { doubt: Doubt::of(&problem, setup), problem: Arc::new(problem), state, fit: None })
    }

    /// Gives the same results, but cannot take a step.
    pub fn snapshot(&self) -> Self {
        let state = &self.state;
        let state = State {
            start: Start::cold(state.duals().clone()),
            options: state.options.clone(),
            algorithm: None,
            exact: state.exact.snapshot(),
            termination: Termination::default(),
            ending: state.ending.clone(),
            evaluated: state.evaluated.as_ref().or(state.iterate().filter(|_| state.is_exact())).cloned(),
            pause_message: state.pause_message.clone(),
            drawn: None,
            settled: None,
            is_snapshot: true,
            ..*state
        };
        Self { problem: self.problem.clone(), state, fit: None, doubt: None }
    }

    pub fn is_unfinished_snapshot(&self) -> bool {
        self.state.is_snapshot && self.state.ending.is_none()
    }

    /// All ranks plan with the least that any of them has.
    pub fn budget_memory(&mut self, team: &Team) -> Result<()> {
        if self.state.ending.is_none() {
            let own = self.problem.memory_for_cells(team)?;
            let least = -team.max_rows(std::iter::once(-(own as f64)));
            (self.state.options.memory, self.state.options.has_least_memory) = (least as usize, least == own as f64);
        }
        Ok(())
    }

    pub fn is_published(&self) -> bool {
        self.state.published.is_some()
    }

    pub fn has_results(&self) -> bool {
        self.state.has_begun() || self.state.ending.is_some()
    }

    /// `None` if this run has found nothing better than what it started from.
    pub fn warm_start(&self) -> Option<WarmStart> {
        let has_duals =
            self.state.algorithm.is_some() || self.state.vertex().is_some_and(|vertex| !vertex.cells.is_empty());
        let useful = has_duals && self.state.status != Status::Infeasible && !self.is_searching();
        useful.then(|| WarmStart {
            duals: self.problem.duals_out(&self.state.plain_duals(&self.problem), 0.0),
            eta: self.state.algorithm.as_ref().map(|_| self.state.duals().eta),
            vertex: self.state.exact.vertex().cloned(),
            lesson: self.state.algorithm.as_ref().and_then(|algorithm| algorithm.lesson()),
        })
    }

    pub fn advance(
        &mut self,
        call: Call,
        setup: Setup,
        warm: Option<&WarmStart>,
        work: &mut Workspace,
        listener: &mut Listener,
    ) -> Result<Status> {
        let Setup { input, settings, team } = setup;
        if self.state.ending.is_some() {
            return Ok(self.state.status);
        }
        (self.state.status, self.state.evaluated, self.state.published) = (Status::Running, None, None);
        self.state.drawn = None;
        if !self.state.has_begun() && self.fit.is_none() {
            let cx = &mut Context::new(&self.problem, team);
            self.state.ending =
                Certificate::at_a_glance(cx, input, settings.options.tolerance)?.map(Ending::Infeasible);
            self.refit(setup, warm)?;
        }

        let (wants_info, mut stopping_rank) = (team.any(listener.has_callback()), None);
        if wants_info {
            listener.info = Some(self.running_info(team)?);
        }

        let iterations = |run: &Self| run.state.all_counts().iterations();
        let (first, allowed) = (iterations(self), if call == Call::Solve { settings.max_iterations } else { 1 });
        while self.state.ending.is_none()
            && listener.verdict.is_none()
            && (!self.state.has_begun() && self.fit.is_none() || iterations(self) - first < allowed)
        {
            let before = iterations(self);
            self.step(setup, work, &mut || team.relay_stop(listener.wants_to_stop(false)))?;
            self.remeasure(setup, work)?;
            self.refit(setup, warm)?;
            self.state.status = self.state.ending.as_ref().map_or(Status::Running, Ending::status);
            if wants_info {
                listener.info = Some(self.running_info(team)?);
            }
            listener.wants_to_stop(iterations(self) > before);
            stopping_rank = listener.share_verdict(team)?;
            team.check()?;
        }
        let (problem, state) = (&*self.problem, &mut self.state);
        let mut cx = Context::new(problem, team);
        state.exact.publish(problem)?;
        let limit = if call == Call::Solve { Status::IterationLimit } else { Status::Running };
        state.status = state.ending.as_ref().map(Ending::status).or(listener.verdict).unwrap_or(limit);
        state.pause_message = state.explain_pause(&mut cx, settings, stopping_rank)?;
        state.seconds += team.max_rows(std::iter::once(listener.seconds()));
        if team.is_distributed() {
            let info = state.info(&mut cx)?;
            state.published = Some((info, problem.published_gauge(&state.plain_duals(problem), team)));
        }
        Ok(state.status)
    }

    /// Where the total is free, follows it with the unit of mass, so that cells are chosen and errors judged against the right one.
    fn remeasure(&mut self, Setup { input, settings, team }: Setup, work: &mut Workspace) -> Result<()> {
        let state = &mut self.state;
        let is_open =
            self.problem.measure.is_total_free() && matches!(state.ending, None | Some(Ending::Converged(..)));
        let Some(algorithm) = state.algorithm.as_mut().filter(|_| is_open) else { return Ok(()) };
        let (total, error) = (
            algorithm.iterate().total(&Context::new(&self.problem, team)),
            algorithm.iterate().misplaced(&self.problem),
        );
        // The errors say how far the total may yet move.
        let unit = self.problem.measure.unit_for(if total > 1.0 {
            (total - error).max(1.0)
        } else {
            (total + error).min(1.0)
        });
        if unit.is_none() || !(total + error).is_finite() {
            return Ok(());
        }
        let mut problem = Problem::new(input, settings.slack, unit, team)?;
        problem.reach_reference_at(self.problem.reference.as_ref().map_or(0.0, |reference| reference.reached_at));
        let cx = &mut Context::new(&problem, team);
        cx.counts = state.counts;
        algorithm.remeasure(cx, &state.options, work)?;
        (state.counts, state.termination, state.ending) = (cx.counts, Termination::default(), None);
        self.problem = Arc::new(problem);
        Ok(())
    }

    /// For the callback. It reads no cell before the first step.
    fn running_info(&mut self, team: &Team) -> Result<Info> {
        let state = &mut self.state;
        state.exact.publish(&self.problem)?;
        if state.has_begun() { state.info(&mut Context::new(&self.problem, team)) } else { Ok(state.progress()) }
    }
}
