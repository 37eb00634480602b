//! One solve of one unchanged problem, across as many calls as it takes.

use std::sync::Arc;

use super::listener::Listener;
use super::referee::{Ending, Referee};
use super::settings::Settings;
use super::{Info, Status, WarmStart, gap};
use crate::dual::{Context, Counts, Duals, Iterate, Sweep, starting_duals};
use crate::error::{Error, Result};
use crate::method::{self, Algorithm, Options, Schedule, Start, Workspace};
use crate::parallel::Team;
use crate::problem::{Input, Problem, Variables, Vectors};
use crate::solution::{Certificate, Plan};

/// A gap target starts no lower than this share of its own first eta. A lower hint would only inflate the duals.
const LOWEST_HINT: f64 = 1e-3;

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
    pub problem: Arc<Problem>,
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
    is_snapshot: bool,
    /// Across ranks, the figures and the gauge of the duals after the last call, so that one rank alone can ask for them.
    published: Option<(Info, f64)>,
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
        let eta = if settings.gap_target > 0.0 { eta.max(LOWEST_HINT * gap::first_eta(&cx)?) } else { eta };
        let duals = starting_duals(&mut cx, eta, warm.map(|warm| problem.duals_in(&warm.duals, team)))?;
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
            referee: Referee::default(),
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
            let own = self.problem.memory_for_cells(limit)?;
            self.state.options.memory =
                if team.is_distributed() { -team.max_rows(std::iter::once(-(own as f64))) as usize } else { own };
        }
        Ok(())
    }

    pub fn is_published(&self) -> bool {
        self.state.published.is_some()
    }

    pub fn has_begun(&self) -> bool {
        self.state.algorithm.is_some()
    }

    /// `None` if this run has found nothing better than what it started from.
    pub fn warm_start(&self) -> Option<WarmStart> {
        let useful = self.has_begun() && self.state.status != Status::Infeasible;
        useful.then(|| WarmStart {
            duals: self.problem.duals_out(&self.state.plain_duals(&self.problem), 0.0),
            eta: Some(self.state.duals().eta),
        })
    }

    pub fn advance(
        &mut self,
        call: Call,
        setup: Setup,
        workspace: &mut Workspace,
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
            state.step(&mut Context::new(problem, setup.team).watched(state.counts, &mut ask), setup, workspace)?;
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
            state.published = Some((info, problem.gauge(&state.plain_duals(problem), team)));
        }
        Ok(state.status)
    }
}

impl State {
    /// Begins the algorithm or takes its next step, and judges the result.
    fn step(&mut self, cx: &mut Context, setup: Setup, workspace: &mut Workspace) -> Result<()> {
        let before = self.duals().clone();
        let algorithm = match &mut self.algorithm {
            Some(algorithm) => algorithm.step(cx, &self.options, workspace).map(|()| algorithm)?,
            None => self.algorithm.insert(method::begin(cx, &self.options, workspace, self.start.clone())?),
        };
        self.ending = if algorithm.iterate().duals.fit_in_doubles(cx) {
            self.referee.judge(cx, algorithm.as_mut(), &mut self.options, setup.settings, setup.input)?
        } else {
            let message = "the duals have outgrown double precision: bring eta times the cost nearer to 1, or check the constraints";
            Some(Ending::Stalled(Sweep::PLAIN.evaluate(cx, before)?, message.into()))
        };
        let had_help = self.start.warm_eta.is_some() || self.options.schedule.is_given();
        if let (Some(Ending::Blurred(at)), true) = (&self.ending, had_help) {
            // A warm start or a stage at a tiny eta has left its mark. A cold start does without either.
            self.start = Start { duals: starting_duals(cx, at.duals.eta, None)?, warm_eta: None };
            (self.options.schedule, self.referee, self.ending) = (Schedule::None, Referee::default(), None);
            self.algorithm = Some(method::begin(cx, &self.options, workspace, self.start.clone())?);
        }
        self.counts = cx.counts;
        Ok(())
    }

    fn iterate(&self) -> Option<&Iterate> {
        self.ending.as_ref().and_then(Ending::iterate).or(self.algorithm.as_ref().map(|algorithm| algorithm.iterate()))
    }

    pub fn duals(&self) -> &Duals {
        self.evaluated.as_ref().or(self.iterate()).map_or(&self.start.duals, |at| &at.duals)
    }

    pub fn plan(&self) -> Plan<'_> {
        Plan { duals: self.duals(), rounding: None }
    }

    fn plain_duals(&self, problem: &Problem) -> Vectors {
        self.duals().in_cost_units_less(problem, problem.exponent_offset())
    }

    pub fn given_duals(&self, cx: &Context) -> Variables {
        let duals = self.plain_duals(cx.problem);
        cx.problem
            .duals_out(&duals, self.published.map_or_else(|| cx.problem.gauge(&duals, cx.team), |(_, gauge)| gauge))
    }

    fn is_exact(&self) -> bool {
        self.ending.as_ref().and_then(Ending::iterate).is_some()
            || self.algorithm.as_ref().is_some_and(|algorithm| algorithm.is_exact())
    }

    /// The iterate with its sums over all cells.
    pub fn exact(&mut self, cx: &mut Context) -> Result<&Iterate> {
        if !self.is_exact() && self.evaluated.is_none() {
            self.evaluated = Some(Sweep::PLAIN.evaluate(cx, self.duals().clone())?);
        }
        Ok(self.evaluated.as_ref().or(self.iterate()).expect("one of them exists"))
    }

    pub fn message(&self) -> &str {
        self.ending.as_ref().map_or(&self.pause_message, Ending::message)
    }

    fn explain_pause(&mut self, cx: &mut Context, settings: &Settings, rank: Option<usize>) -> Result<String> {
        let reason = match self.status {
            Status::TimeLimit if rank.is_some() => format!("the time limit was reached on rank {}", rank.unwrap_or(0)),
            Status::Interrupted if rank.is_some() => {
                format!("the callback asked to stop on rank {}", rank.unwrap_or(0))
            }
            Status::IterationLimit => format!("the limit of {} iterations was reached", settings.max_iterations),
            Status::TimeLimit => format!("the time limit of {} s was reached", settings.time_limit),
            Status::Interrupted => "the callback asked to stop".into(),
            Status::Running => "the solve has not ended".into(),
            Status::Converged | Status::Infeasible | Status::Stalled => return Ok(String::new()),
        };
        if self.status != Status::Running && self.algorithm.is_some() && !self.is_exact() {
            // Cells outside the support may have grown without limit, and scaling the rows bounds them.
            let sweep = Sweep { scale_rows: true, ..Sweep::PLAIN };
            self.evaluated = Some(sweep.evaluate(cx, self.duals().clone())?);
        }
        let Info { residual, eta, .. } = self.info(cx)?;
        Ok(format!("{reason}, with a residual of {residual:.1e} at eta = {eta:.3e}: call again to carry on"))
    }

    /// The counts, with the figures that an overflowing plan or a solve without an iterate has.
    fn progress(&self) -> Info {
        Info {
            status: self.status,
            method: self.options.method,
            iterations: self.counts.iterations(),
            sinkhorn_iterations: self.counts.sinkhorn,
            newton_iterations: self.counts.newton,
            cg_iterations: self.counts.cg,
            full_passes: self.counts.passes,
            support_size: self.counts.support,
            eta: self.duals().eta,
            residual: f64::INFINITY,
            cost: f64::INFINITY,
            objective: f64::INFINITY,
            dual_objective: f64::NEG_INFINITY,
            seconds: self.seconds,
        }
    }

    pub fn info(&mut self, cx: &mut Context) -> Result<Info> {
        if let Some((info, _)) = self.published {
            return Ok(info);
        }
        let mut info = self.progress();
        let at = match &self.algorithm {
            Some(algorithm) if info.status == Status::Running => algorithm.iterate(),
            _ => self.exact(cx)?,
        };
        let (objective, dual_objective) = at.objectives(cx);
        info.residual = at.residual(cx);
        for (figure, value) in
            [(&mut info.cost, at.cost), (&mut info.objective, objective), (&mut info.dual_objective, dual_objective)]
        {
            *figure = if value.is_nan() { *figure } else { cx.problem.total_mass * value };
        }
        Ok(info)
    }
}
