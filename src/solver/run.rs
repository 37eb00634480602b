//! One solve of one unchanged problem, across as many calls as it takes.

use std::sync::Arc;

use super::listener::Listener;
use super::state::{Setup, State};
use super::termination::{Ending, Termination, first_eta};
use super::{Status, WarmStart};
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::evaluate::starting_duals;
use crate::method::{Start, Workspace};
use crate::parallel::Team;
use crate::problem::Problem;
use crate::solution::Certificate;

/// A gap target starts no lower than this share of its own first eta. A lower hint would only inflate the duals.
const LOWEST_HINT: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Solve,
    Step,
}

pub struct Run {
    pub problem: Arc<Problem>,
    pub state: State,
}

impl Run {
    pub fn new(Setup { input, settings, team }: Setup, warm: Option<&WarmStart>) -> Result<Self> {
        let problem = Problem::new(input, settings.slack, team)?;
        let mut cx = Context::new(&problem, team);
        let eta = match settings.eta {
            Some(eta) => eta,
            None if settings.gap_target > 0.0 => warm.and_then(|warm| warm.eta).map_or_else(|| first_eta(&cx), Ok)?,
            None => return Err(Error::NotReady("eta or a gap target must be set first".into())),
        };
        let eta = if settings.gap_target > 0.0 { eta.max(LOWEST_HINT * first_eta(&cx)?) } else { eta };
        let duals = starting_duals(&mut cx, eta, warm.map(|warm| problem.duals_in(&warm.duals, team)))?;
        let state = State {
            start: Start { duals, warm_eta: warm.map(|warm| warm.eta.unwrap_or(eta)) },
            options: settings.options.clone(),
            algorithm: None,
            termination: Termination::default(),
            ending: None,
            evaluated: None,
            counts: cx.counts,
            seconds: 0.0,
            status: Status::Running,
            pause_message: String::new(),
            is_snapshot: false,
            published: None,
        };
        Ok(Self { problem: Arc::new(problem), state })
    }

    /// Gives the same results, but cannot take a step.
    pub fn snapshot(&self) -> Self {
        let state = &self.state;
        let state = State {
            start: Start { duals: state.duals().clone(), warm_eta: None },
            options: state.options.clone(),
            algorithm: None,
            termination: Termination::default(),
            ending: state.ending.clone(),
            evaluated: state.evaluated.as_ref().or(state.iterate().filter(|_| state.is_exact())).cloned(),
            pause_message: state.pause_message.clone(),
            is_snapshot: true,
            ..*state
        };
        Self { problem: self.problem.clone(), state }
    }

    pub fn is_unfinished_snapshot(&self) -> bool {
        self.state.is_snapshot && self.state.ending.is_none()
    }

    /// All ranks plan with the least that any of them has.
    pub fn budget_memory(&mut self, limit: usize, team: &Team) -> Result<()> {
        if self.state.ending.is_none() {
            let own = self.problem.memory_for_cells(limit, team)?;
            let least = -team.max_rows(std::iter::once(-(own as f64)));
            (self.state.options.memory, self.state.options.has_least_memory) = (least as usize, least == own as f64);
        }
        Ok(())
    }

    pub fn is_published(&self) -> bool {
        self.state.published.is_some()
    }

    pub fn has_results(&self) -> bool {
        self.state.algorithm.is_some() || self.state.ending.is_some()
    }

    /// `None` if this run has found nothing better than what it started from.
    pub fn warm_start(&self) -> Option<WarmStart> {
        let useful = self.state.algorithm.is_some() && self.state.status != Status::Infeasible;
        useful.then(|| WarmStart {
            duals: self.problem.duals_out(&self.state.plain_duals(&self.problem), 0.0),
            eta: Some(self.state.duals().eta),
        })
    }

    pub fn advance(
        &mut self,
        call: Call,
        setup: Setup,
        work: &mut Workspace,
        listener: &mut Listener,
    ) -> Result<Status> {
        let (problem, state, settings) = (&*self.problem, &mut self.state, setup.settings);
        if state.ending.is_some() {
            return Ok(state.status);
        }
        let mut cx = Context::new(problem, setup.team);
        (state.status, state.evaluated, state.published) = (Status::Running, None, None);
        if state.algorithm.is_none() {
            state.ending =
                Certificate::at_a_glance(&mut cx, setup.input, settings.options.tolerance)?.map(Ending::Infeasible);
        }

        let (team, mut stopping_rank) = (setup.team, None);
        let wants_info = team.any(listener.has_callback());
        if wants_info {
            listener.info = Some(if state.algorithm.is_some() { state.info(&mut cx)? } else { state.progress() });
        }

        let (first, allowed) =
            (state.counts.iterations(), if call == Call::Solve { settings.max_iterations } else { 1 });
        while state.ending.is_none()
            && listener.verdict.is_none()
            && (state.algorithm.is_none() || state.counts.iterations() - first < allowed)
        {
            let before = state.counts.iterations();
            let mut ask = || team.relay_stop(listener.wants_to_stop(false));
            state.step(&mut Context::new(problem, setup.team).watched(state.counts, &mut ask), setup, work)?;
            state.status = state.ending.as_ref().map_or(Status::Running, Ending::status);
            if wants_info {
                listener.info = Some(state.info(&mut cx)?);
            }
            listener.wants_to_stop(state.counts.iterations() > before);
            stopping_rank = listener.share_verdict(team)?;
            team.check()?;
        }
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
}
