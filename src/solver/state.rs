//! Where a run stands: its iterate, its counts and how it has ended.

use std::sync::Arc;

use super::exact::ExactRun;
use super::settings::Settings;
use super::termination::{Ending, Proof, Termination, first_eta};
use super::{Info, Status, WarmStart};
use crate::dual::{Context, Counts, Duals, Iterate};
use crate::error::{Error, Result};
use crate::evaluate::{Pass, starting_duals};
use crate::method::{self, Algorithm, Method, Options, Schedule, Start, Vertex, Workspace};
use crate::parallel::Team;
use crate::problem::{Input, Problem, Variables, Vectors};
use crate::solution::{Cell, Plan, Rounded};

/// A gap target starts no lower than this share of its own first eta. A lower hint would only inflate the duals.
const LOWEST_HINT: f64 = 1e-3;
/// A stall below this residual is the work of rounding, and owes nothing to its start.
const ROUNDING_FLOOR: f64 = 1e-11;

/// The parts of the solver that a run reads.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub input: &'a Input,
    pub settings: &'a Settings,
    pub team: &'a Team,
}

pub struct State {
    pub start: Start,
    pub options: Options,
    pub algorithm: Option<Box<dyn Algorithm>>,
    pub termination: Termination,
    pub exact: ExactRun,
    pub ending: Option<Ending>,
    /// The sums over all cells, where the algorithm does not have them.
    pub evaluated: Option<Iterate>,
    /// The last draw from the present plan, with its seed. A caller asks twice: to count its cells, and to read them.
    pub drawn: Option<(u64, Vec<Cell>)>,
    /// The converged iterate on the workspace's cells, once a pull-back has needed it.
    pub settled: Option<Iterate>,
    pub counts: Counts,
    /// The work that the same solve has spent on other masses.
    pub other_counts: Counts,
    pub seconds: f64,
    pub status: Status,
    pub pause_message: String,
    pub is_snapshot: bool,
    /// Across ranks, the figures and the gauge of the duals after the last call, so that one rank alone can ask for them.
    pub published: Option<(Info, f64)>,
}

impl State {
    /// The eta that a solve aims at first.
    pub fn first_eta(cx: &Context, settings: &Settings, warm: Option<&WarmStart>) -> Result<f64> {
        if settings.options.method == Method::Exact {
            return first_eta(cx);
        }
        let eta = match settings.eta {
            Some(eta) => eta,
            None if settings.gap_target > 0.0 => warm.and_then(|warm| warm.eta).map_or_else(|| first_eta(cx), Ok)?,
            None => return Err(Error::NotReady("eta or a gap target must be set first, or the exact method".into())),
        };
        Ok(if settings.gap_target > 0.0 { eta.max(LOWEST_HINT * first_eta(cx)?) } else { eta })
    }

    pub fn new(cx: &mut Context, eta: f64, settings: &Settings, warm: Option<&WarmStart>) -> Result<Self> {
        let (problem, team) = (cx.problem, cx.team);
        let duals = starting_duals(cx, eta, warm.map(|warm| problem.duals_in(&warm.duals, team)))?;
        Ok(Self {
            start: Start {
                duals,
                warm_eta: warm.map(|warm| warm.eta.unwrap_or(eta)),
                lesson: warm.and_then(|warm| warm.lesson),
            },
            options: settings.options.clone(),
            algorithm: None,
            exact: ExactRun::after(warm.and_then(|warm| warm.vertex.clone())),
            termination: Termination::default(),
            ending: None,
            evaluated: None,
            drawn: None,
            settled: None,
            counts: cx.counts,
            other_counts: Counts::default(),
            seconds: 0.0,
            status: Status::Running,
            pause_message: String::new(),
            is_snapshot: false,
            published: None,
        })
    }

    /// Begins the algorithm or takes its next step, and judges the result.
    pub fn step(&mut self, cx: &mut Context, setup: Setup, workspace: &mut Workspace) -> Result<()> {
        if self.options.method == Method::Exact {
            self.ending = self.exact.step(cx, (setup.input, &self.start), &self.options, workspace)?;
            self.counts = cx.counts;
            return Ok(());
        }
        let before = self.duals().clone();
        let had_help = self.start.warm_eta.is_some() || self.options.schedule.is_given();
        let algorithm = match &mut self.algorithm {
            Some(algorithm) => algorithm.step(cx, &self.options, workspace).map(|()| algorithm)?,
            None => self.algorithm.insert(method::begin(cx, &self.options, workspace, self.start.clone())?),
        };
        self.ending = if algorithm.iterate().duals.fit_in_doubles(cx) {
            self.termination.judge(cx, algorithm.as_mut(), &mut self.options, setup.settings, setup.input, had_help)?
        } else {
            let message = "the duals have outgrown double precision: bring eta times the cost nearer to 1, or check the constraints";
            Some(Ending::Stalled(Pass::DUAL.evaluate(cx, before)?, message.into()))
        };
        let is_automatic = self.options.method == Method::Auto && self.start.warm_eta.is_some();
        let eta_to_restart_at = match &self.ending {
            Some(Ending::Imprecise(at)) if had_help => Some(at.duals.eta),
            Some(Ending::Stalled(at, _)) if is_automatic && at.residual(cx.problem) > ROUNDING_FLOOR => {
                Some(self.start.duals.eta)
            }
            _ => None,
        };
        if let Some(eta) = eta_to_restart_at {
            // A warm start or a stage at a tiny eta has left its mark. A cold start does without either.
            self.start = Start::cold(starting_duals(cx, eta, None)?);
            (self.options.schedule, self.termination, self.ending) = (Schedule::None, Termination::default(), None);
            self.algorithm = Some(method::begin(cx, &self.options, workspace, self.start.clone())?);
        }
        self.counts = cx.counts;
        Ok(())
    }

    pub fn has_begun(&self) -> bool {
        self.algorithm.is_some() || self.exact.has_begun()
    }

    /// The plan of the exact method, which then stands in for that of the duals.
    pub fn vertex(&self) -> Option<&Vertex> {
        self.exact.vertex().map(|vertex| &**vertex)
    }

    /// The same once it has been proved optimal. It is then its own rounded plan.
    pub fn optimum(&self) -> Option<&Vertex> {
        self.vertex().filter(|vertex| vertex.is_optimal)
    }

    pub fn all_counts(&self) -> Counts {
        self.counts.plus(self.other_counts)
    }

    pub fn iterate(&self) -> Option<&Iterate> {
        self.ending.as_ref().and_then(Ending::iterate).or(self.algorithm.as_ref().map(|algorithm| algorithm.iterate()))
    }

    pub fn duals(&self) -> &Duals {
        self.evaluated.as_ref().or(self.iterate()).map_or(&self.start.duals, |at| &at.duals)
    }

    pub fn plan(&self) -> Plan<'_> {
        Plan { duals: self.duals(), rounding: None }
    }

    pub fn plain_duals(&self, problem: &Problem) -> Vectors {
        let entropic = || self.duals().in_cost_units_less(problem, problem.exponent_offset());
        self.vertex().map_or_else(entropic, |vertex| vertex.duals.clone())
    }

    pub fn given_duals(&self, cx: &Context) -> Variables {
        let duals = self.plain_duals(cx.problem);
        let gauge = self.published.map_or_else(|| cx.problem.published_gauge(&duals, cx.team), |(_, gauge)| gauge);
        cx.problem.duals_out(&duals, gauge)
    }

    pub fn is_exact(&self) -> bool {
        self.ending.as_ref().and_then(Ending::iterate).is_some()
            || self.algorithm.as_ref().is_some_and(|algorithm| algorithm.is_exact())
    }

    /// The iterate with its sums over all cells.
    pub fn exact(&mut self, cx: &mut Context) -> Result<&Iterate> {
        if !self.is_exact() && self.evaluated.is_none() {
            self.evaluated = Some(Pass::DUAL.estimate(cx, self.duals().clone())?);
        }
        Ok(self.evaluated.as_ref().or(self.iterate()).expect("one of them exists"))
    }

    /// After convergence: the answer, and the same on the cells of the `workspace`.
    pub fn settled(&mut self, cx: &mut Context, workspace: &mut Workspace) -> Result<[&Iterate; 2]> {
        if self.settled.is_none() {
            let is_last_step = self.algorithm.is_some() && self.ending.as_ref().and_then(Ending::iterate).is_none();
            let (left, options) = (is_last_step && self.options.method == Method::Auto, self.options.clone());
            let answer = self.exact(cx)?;
            self.settled = Some(workspace.settle(cx, &options, answer, left)?);
        }
        Ok([self.evaluated.as_ref().or(self.iterate()), self.settled.as_ref()]
            .map(|at| at.expect("both were just found")))
    }

    pub fn proof(&self) -> Option<&Proof> {
        if let Some(Ending::Converged(_, proof)) = &self.ending { proof.as_ref() } else { None }
    }

    /// `None` if the allowed cells admit no plan with the marginals.
    pub fn rounded(&mut self, cx: &mut Context, input: &Input) -> Result<Option<Arc<Rounded>>> {
        if let Some(proof) = self.proof() {
            return Ok(Some(proof.rounded.clone()));
        }
        let (has_converged, at) = (self.status == Status::Converged, self.exact(cx)?);
        let mut rounded = Rounded::new(cx, at)?;
        if rounded.is_none() && has_converged && !cx.was_stopped() {
            let precision = input.leeway(cx.problem, cx.team);
            rounded = if precision > 0.0 { Rounded::within(cx, &at.duals, precision)? } else { None };
        }
        Ok(rounded.map(Arc::new))
    }

    pub fn message(&self) -> &str {
        self.ending.as_ref().map_or(&self.pause_message, Ending::message)
    }

    pub fn explain_pause(&mut self, cx: &mut Context, settings: &Settings, rank: Option<usize>) -> Result<String> {
        let reason = match (self.status, rank) {
            (Status::TimeLimit, Some(rank)) => format!("the time limit was reached on rank {rank}"),
            (Status::Interrupted, Some(rank)) => format!("the callback asked to stop on rank {rank}"),
            (Status::IterationLimit, _) => format!("the limit of {} iterations was reached", settings.max_iterations),
            (Status::TimeLimit, None) => format!("the time limit of {} s was reached", settings.time_limit),
            (Status::Interrupted, None) => "the callback asked to stop".into(),
            (Status::Running, _) => "the solve has not ended".into(),
            (Status::Converged | Status::Infeasible | Status::Stalled, _) => return Ok(String::new()),
        };
        if self.status != Status::Running && self.algorithm.is_some() && !self.is_exact() {
            // Cells outside the support may have grown without limit, and scaling the rows bounds them.
            self.evaluated = Some(Pass::semi_dual(0.0).estimate(cx, self.duals().clone())?);
        }
        if self.options.method == Method::Exact {
            return Ok(format!("{reason}, before the plan was proved optimal: call again to carry on"));
        }
        let Info { residual, eta, .. } = self.info(cx)?;
        Ok(format!("{reason}, with a residual of {residual:.1e} at eta = {eta:.3e}: call again to carry on"))
    }

    /// The counts, with the figures that an overflowing plan or a solve without an iterate has.
    pub fn progress(&self) -> Info {
        let counts = self.all_counts();
        Info {
            status: self.status,
            method: self.options.method,
            iterations: counts.iterations(),
            sinkhorn_iterations: counts.sinkhorn,
            newton_iterations: counts.newton,
            cg_iterations: counts.cg,
            full_passes: counts.passes,
            support_size: counts.support,
            eta: if self.options.method == Method::Exact { f64::INFINITY } else { self.duals().eta },
            residual: f64::INFINITY,
            cost: f64::INFINITY,
            objective: f64::INFINITY,
            dual_objective: f64::NEG_INFINITY,
            seconds: self.seconds,
        }
    }

    /// Whether [`Self::info`] reads no cell.
    pub fn knows_info(&self) -> bool {
        let is_running = self.algorithm.is_some() && self.status == Status::Running;
        self.published.is_some()
            || self.optimum().is_some()
            || is_running
            || self.is_exact()
            || self.evaluated.is_some()
    }

    pub fn info(&mut self, cx: &mut Context) -> Result<Info> {
        if let Some((info, _)) = self.published {
            return Ok(info);
        }
        let mut info = self.progress();
        if let Some(vertex) = self.vertex() {
            let dual_objective =
                if info.status == Status::Running { info.dual_objective } else { vertex.lower_bound(cx)? };
            return Ok(Info {
                residual: vertex.residual,
                cost: vertex.cost,
                objective: vertex.objective(),
                dual_objective,
                ..info
            });
        }
        let at = match &self.algorithm {
            Some(algorithm) if info.status == Status::Running => algorithm.iterate(),
            _ => self.exact(cx)?,
        };
        let (objective, dual_objective) = at.objectives(cx);
        info.residual = at.residual(cx.problem);
        let figures = [&mut info.cost, &mut info.objective, &mut info.dual_objective];
        for (figure, value) in figures.into_iter().zip([at.plan.cost, objective, dual_objective]) {
            *figure = if value.is_nan() { *figure } else { cx.problem.measure.unit * value };
        }
        Ok(info)
    }
}
