//! One solve of one unchanged problem, across as many calls as it takes.

use super::listener::Listener;
use super::referee::{Ending, Referee};
use super::settings::Settings;
use super::{Info, Status, WarmStart, gap};
use crate::dual::{Context, Counts, Duals, Iterate, Sweep, starting_duals};
use crate::error::{Error, Result};
use crate::method::{self, Algorithm, Options, Start, Workspace};
use crate::parallel::Team;
use crate::problem::{Input, Problem, Variables};
use crate::solution::Certificate;

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Solve,
    Step,
}

/// The parts of the solver that a run reads.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub input: &'a Input,
    pub settings: &'a Settings,
    pub team: &'a Team,
}

pub struct Run {
    pub problem: Problem,
    pub state: State,
}

pub struct State {
    start: Start,
    options: Options,
    algorithm: Option<Box<dyn Algorithm>>,
    referee: Referee,
    pub ending: Option<Ending>,
    /// The sums over all cells, where the algorithm does not have them.
    evaluated: Option<Iterate>,
    counts: Counts,
    seconds: f64,
    status: Status,
    pause_message: String,
}

impl Run {
    pub fn new(Setup { input, settings, team }: Setup, warm: Option<&WarmStart>) -> Result<Self> {
        let problem = Problem::new(input, settings.slack, team)?;
        let mut cx = Context::new(&problem, team);
        let eta = match settings.eta {
            Some(eta) => eta,
            None if settings.gap_target > 0.0 => {
                warm.and_then(|warm| warm.eta).map_or_else(|| gap::first_eta(&cx), Ok)?
            }
            None => return Err(Error::NotReady("eta or a gap target must be set first".into())),
        };
        let duals = starting_duals(&mut cx, eta, warm.map(|warm| problem.duals_in(&warm.duals)))?;
        let state = State {
            start: Start { duals, warm_eta: warm.map(|warm| warm.eta.unwrap_or(eta)) },
            options: settings.options.clone(),
            algorithm: None,
            referee: Referee::default(),
            ending: None,
            evaluated: None,
            counts: cx.counts,
            seconds: 0.0,
            status: Status::Running,
            pause_message: String::new(),
        };
        Ok(Self { problem, state })
    }

    pub fn has_begun(&self) -> bool {
        self.state.algorithm.is_some()
    }

    /// `None` if this run has found nothing better than what it started from.
    pub fn warm_start(&self, team: &Team) -> Option<WarmStart> {
        let useful = self.has_begun() && self.state.status != Status::Infeasible;
        useful.then(|| WarmStart { duals: self.given_duals(team), eta: Some(self.state.duals().eta) })
    }

    pub fn given_duals(&self, team: &Team) -> Variables {
        self.problem.duals_out(&self.state.duals().in_cost_units(self.problem.exponent_offset()), team)
    }

    pub fn advance(
        &mut self,
        call: Call,
        setup: Setup,
        workspace: &mut Workspace,
        listener: &mut Listener,
    ) -> Result<Status> {
        let (problem, state, settings) = (&self.problem, &mut self.state, setup.settings);
        if state.ending.is_some() {
            return Ok(state.status);
        }
        let mut cx = Context::new(problem, setup.team);
        state.options.memory = problem.memory_for_cells(settings.memory_limit)?;
        (state.status, state.evaluated) = (Status::Running, None);
        if state.algorithm.is_none() {
            state.ending = Certificate::of_empty_line(&cx)?.map(Ending::Infeasible);
        }

        let (first, allowed) =
            (state.counts.iterations(), if call == Call::Solve { settings.max_iterations } else { 1 });
        while state.ending.is_none()
            && listener.verdict.is_none()
            && (state.algorithm.is_none() || state.counts.iterations() - first < allowed)
        {
            if listener.has_callback() && listener.info.is_none() && state.algorithm.is_some() {
                listener.info = Some(state.info(&mut cx)?);
            }
            let before = state.counts.iterations();
            let mut ask = || listener.wants_to_stop(false);
            state.step(&mut Context::new(problem, setup.team).watched(state.counts, &mut ask), setup, workspace)?;
            state.status = state.ending.as_ref().map_or(Status::Running, Ending::status);
            if listener.has_callback() {
                listener.info = Some(state.info(&mut cx)?);
            }
            listener.wants_to_stop(state.counts.iterations() > before);
        }
        let limit = if call == Call::Solve { Status::IterationLimit } else { Status::Running };
        state.status = state.ending.as_ref().map(Ending::status).or(listener.verdict).unwrap_or(limit);
        state.pause_message = state.explain_pause(&mut cx, settings)?;
        state.seconds += listener.seconds();
        Ok(state.status)
    }
}

impl State {
    /// Begins the algorithm or takes its next step, and judges the result.
    fn step(&mut self, cx: &mut Context, setup: Setup, workspace: &mut Workspace) -> Result<()> {
        let algorithm = match &mut self.algorithm {
            Some(algorithm) => algorithm.step(cx, &self.options, workspace).map(|()| algorithm)?,
            None => self.algorithm.insert(method::begin(cx, &self.options, workspace, self.start.clone())?),
        };
        self.ending = self.referee.judge(cx, algorithm.as_mut(), &mut self.options, setup.settings, setup.input)?;
        self.counts = cx.counts;
        Ok(())
    }

    fn iterate(&self) -> Option<&Iterate> {
        self.ending.as_ref().and_then(Ending::iterate).or(self.algorithm.as_ref().map(|algorithm| algorithm.iterate()))
    }

    pub fn duals(&self) -> &Duals {
        self.iterate().map_or(&self.start.duals, |at| &at.duals)
    }

    /// The iterate with its sums over all cells.
    pub fn exact(&mut self, cx: &mut Context) -> Result<&Iterate> {
        let known = self.ending.as_ref().and_then(Ending::iterate).is_some()
            || self.algorithm.as_ref().is_some_and(|algorithm| algorithm.is_exact());
        if !known && self.evaluated.is_none() {
            self.evaluated = Some(Sweep::default().evaluate(cx, self.duals().clone())?);
        }
        Ok(self.evaluated.as_ref().or(self.iterate()).expect("one of them exists"))
    }

    pub fn message(&self) -> &str {
        self.ending.as_ref().map_or(&self.pause_message, Ending::message)
    }

    fn explain_pause(&mut self, cx: &mut Context, settings: &Settings) -> Result<String> {
        let reason = match self.status {
            Status::IterationLimit => format!("the limit of {} iterations was reached", settings.max_iterations),
            Status::TimeLimit => format!("the time limit of {} s was reached", settings.time_limit),
            Status::Interrupted => "the callback asked to stop".into(),
            Status::Running => "the solve has not ended".into(),
            Status::Converged | Status::Infeasible | Status::Stalled => return Ok(String::new()),
        };
        let Info { residual, eta, .. } = self.info(cx)?;
        Ok(format!("{reason}, with a residual of {residual:.1e} at eta = {eta:.3e}: call again to carry on"))
    }

    pub fn info(&mut self, cx: &mut Context) -> Result<Info> {
        let (status, method, counts, seconds) = (self.status, self.options.method, self.counts, self.seconds);
        let at = match &self.algorithm {
            Some(algorithm) if status == Status::Running => algorithm.iterate(),
            _ => self.exact(cx)?,
        };
        let ((objective, dual_objective), mass) = (at.objectives(cx), cx.problem.total_mass);
        // Duals that the caller has set can make the plan overflow.
        let or = |value: f64, overflowed: f64| if value.is_nan() { overflowed } else { mass * value };
        Ok(Info {
            status,
            method,
            iterations: counts.iterations(),
            sinkhorn_iterations: counts.sinkhorn,
            newton_iterations: counts.newton,
            cg_iterations: counts.cg,
            full_passes: counts.passes,
            support_size: counts.support,
            eta: at.duals.eta,
            residual: at.residual(cx),
            cost: or(at.cost, f64::INFINITY),
            objective: or(objective, f64::INFINITY),
            dual_objective: or(dual_objective, f64::NEG_INFINITY),
            seconds,
        })
    }
}
