//! Continuation in eta, also known as epsilon-scaling: which stage comes next.

use super::policy::*;
use super::runaway::Barrier;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::kernel::Portable;
use crate::linalg::add_scaled;
use crate::method::{Options, Stage, Start};
use crate::problem::Problem;
use crate::screen::{cost_spread, prior_spread};

#[derive(Default)]
pub struct Continuation {
    pub final_eta: f64,
    /// A cold start begins at or below this.
    pub smooth_eta: f64,
    growth: f64,
    /// The least share of the mass that is thought to cross a barrier. `None` while there is no sign of one.
    pub least_flow: Option<f64>,
    /// How often the path has gone back for one.
    returns: usize,
    /// The last that it has gone back for.
    last_barrier: Option<Barrier>,
    has_started_over: bool,
    /// An earlier stage has found no smaller error.
    pub least_goal: f64,
    /// How many stages have missed even the loosest goal.
    failures: usize,
    /// How many cells mattered in the last stage.
    last_cells: Option<f64>,
}

pub fn unlimited(eta: f64) -> Stage {
    Stage::new(eta, 0, u32::MAX)
}

impl Continuation {
    pub fn new(cx: &Context, final_eta: f64) -> Result<Self> {
        let smooth_eta = FIRST_SHARPNESS / (cost_spread(cx, final_eta)? + prior_spread(cx)?);
        Ok(Self { final_eta, growth: GROWTH, smooth_eta, ..Self::default() })
    }

    pub fn first_stage(&mut self, options: &Options, warm_eta: Option<f64>) -> Stage {
        match warm_eta {
            _ if self.follows_schedule(options) => self.stage_after(options, 0.0, false),
            Some(eta) if eta * WARM_GROWTH >= self.final_eta => unlimited(self.final_eta),
            Some(eta) if eta >= self.smooth_eta || self.least_flow.is_some() => unlimited(eta),
            _ => unlimited(
                (0..self.stages_from(self.smooth_eta) as usize).fold(self.final_eta, |eta, _| eta / self.growth),
            ),
        }
    }

    /// Steps get longer while stages are `predicted` well.
    pub fn stage_after(&mut self, options: &Options, eta: f64, was_predicted: bool) -> Stage {
        if self.follows_schedule(options) {
            return options.schedule.next_stage(eta, self.final_eta, true).unwrap_or(unlimited(self.final_eta));
        }
        self.growth = if was_predicted { (self.growth * GROWTH).min(MOST_GROWTH) } else { GROWTH };
        // Equal factors, as few as the growth allows.
        let stages = self.stages_from(eta);
        unlimited(if stages <= 1.0 || self.failures >= MOST_FAILURES {
            self.final_eta
        } else {
            eta * ((self.final_eta.portable_ln() - eta.portable_ln()) / stages).portable_exp()
        })
    }

    /// `eta` times the spread of the cost.
    pub fn sharpness_at(&self, eta: f64) -> f64 {
        FIRST_SHARPNESS * eta / self.smooth_eta
    }

    /// Makes a cold start begin two stages below `eta`.
    pub fn start_below(&mut self, eta: f64) {
        self.smooth_eta = eta / GROWTH / GROWTH;
    }

    /// Whether a barrier that a stage at `eta` has run into is worth going back for. After each return it has to be twice as high,
    /// since a multiplier on its way can look like a low one every time. Nor does it help to go back for the same one again.
    pub fn has_missed(&self, options: &Options, barrier: Barrier, eta: f64) -> bool {
        let stands_out = self.least_flow.is_some() || barrier.height * self.smooth_eta >= BARRIER_SHARPNESS;
        let sharpness = if stands_out { BARRIER_SHARPNESS } else { ORDINARY_SHARPNESS };
        let is_same = |new: f64, old: f64| (new - old).abs() <= SAME_BARRIER * old;
        let has_recurred = self
            .last_barrier
            .is_some_and(|last| is_same(barrier.height, last.height) && is_same(barrier.flow, last.flow));
        !has_recurred
            && barrier.height * eta >= sharpness * 2f64.powi(self.returns as i32)
            && barrier.flow >= FLOW_SHARE * options.tolerance
            && self.returns < if self.has_started_over { LAST_RETURNS } else { MOST_RETURNS }
    }

    /// Goes back to the stage at which the plan over this barrier is smooth, and over the others like it in the `range` of the costs.
    pub fn stage_before(&mut self, problem: &Problem, barrier: Barrier, range: f64) -> Stage {
        let flow =
            barrier.flow.min(self.least_flow.map_or(FEW_LINES / problem.lines() as f64, |known| known / MORE_CARE));
        (self.least_flow, self.returns, self.growth) = (Some(flow), self.returns + 1, GROWTH);
        (self.least_goal, self.last_barrier) = (0.0, Some(barrier));
        unlimited(
            (CROSSING_SHARPNESS / barrier.height).min(FIRST_SHARPNESS / range.min(LIKE_BARRIERS * barrier.height)),
        )
    }

    /// Whether costs with this `range` may hold a barrier that the path has yet to take with all care.
    pub fn may_start_over(&self, range: f64) -> bool {
        // Costs without a spread, as beside a prior alone, are smooth at any eta.
        let first_eta = self.smooth_eta.min(self.final_eta);
        let stands_out = range * self.smooth_eta >= BARRIER_SHARPNESS && range * first_eta <= TALLEST_BARRIER;
        (self.least_flow.is_some() || stands_out) && !self.has_started_over
    }

    /// Makes a cold start begin where the plan is smooth over the whole `range` of the costs.
    pub fn start_over(&mut self, range: f64, least_flow: f64) {
        let (final_eta, smooth_eta) = (self.final_eta, self.smooth_eta.min(range.recip()));
        let least_flow = Some(least_flow);
        *self = Self { final_eta, smooth_eta, growth: GROWTH, least_flow, has_started_over: true, ..Self::default() };
    }

    /// Takes the least residual of a stage that has missed its goal. The next would only miss it too.
    pub fn settle_for(&mut self, residual: f64) {
        self.least_goal = (SETTLING * residual).min(STAGE_GOAL);
        self.failures += usize::from(residual > STAGE_GOAL);
    }

    /// Takes the count of the `cells` that matter in a solved stage. If that has stopped falling while the plan is smooth, the
    /// path has begun at a barrier's scale and left it behind. No later stage would find a flow that this one has overlooked.
    pub fn look_for_plateau(&mut self, problem: &Problem, eta: f64, cells: f64) {
        let lines = problem.lines() as f64;
        let is_flat = self.last_cells.replace(cells).is_some_and(|last| cells > PLATEAU * last);
        let is_midway = eta > GROWTH * self.smooth_eta && self.final_eta > LONG_WAY * eta;
        if is_flat && is_midway && cells > SMOOTH_CELLS * lines {
            self.least_flow.get_or_insert(lines.recip());
        }
    }

    /// Whether a stage at `eta` should try a leap, with the flow that it must not lose.
    pub fn flow_to_leap_with(&self, eta: f64) -> Option<f64> {
        self.least_flow.filter(|_| self.final_eta >= SHORTEST_LEAP * eta)
    }

    fn follows_schedule(&self, options: &Options) -> bool {
        options.schedule.is_given() && self.least_flow.is_none()
    }

    fn stages_from(&self, eta: f64) -> f64 {
        ((self.final_eta.portable_ln() - eta.portable_ln()) / self.growth.portable_ln() - 1e-6).ceil().max(0.0)
    }
}

/// The duals of a start at another eta. A column's dual holds the log of its mass, which does not grow with eta.
pub fn carried_to(problem: &Problem, start: Start, eta: f64) -> Duals {
    if start.warm_eta == Some(eta) && eta == start.duals.eta {
        return start.duals;
    }
    let mut duals = Duals::from_base(problem, eta, start.duals.base);
    let missing = 1.0 - start.warm_eta.map_or(0.0, |warm_eta| eta / warm_eta);
    problem.add_log_masses(&mut duals.correction, missing);
    duals.projected(problem)
}

/// Duals of the path at a higher eta, without a tangent: they stay as they are, but for the logs of the masses.
pub fn sharpened(problem: &Problem, duals: Duals, eta: f64) -> Duals {
    let mut plain = Duals::from_base(problem, eta, problem.centred(duals.in_cost_units()));
    let surplus = 1.0 - eta / duals.eta;
    problem.add_log_masses(&mut plain.correction, surplus);
    if problem.reference.is_none() {
        add_scaled(&mut plain.correction.rows, surplus, &problem.row_side.log_shares);
    }
    plain.projected(problem)
}

/// Duals of the path at a much lower eta.
pub fn lowered_to(problem: &Problem, duals: Duals, eta: f64) -> Duals {
    let missing = 1.0 - eta / duals.eta;
    let mut duals = duals.with_eta(problem, eta);
    problem.raise(&mut duals.correction, -problem.exponent_offset());
    problem.add_log_masses(&mut duals.correction, missing);
    duals.projected(problem)
}
