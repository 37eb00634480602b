//! The work at one eta: what it asks of its cells, how far it has to bring the error down, and when it has had enough.

use super::policy::*;
use super::runaway::Lookout;
use crate::dual::Iterate;
use crate::kernel::Portable;
use crate::method::{Dwelling, Options, Stage};
use crate::problem::{Family, Problem, edge_of_feasibility};
use crate::screen::{Cells, Request};

#[derive(Default)]
pub struct Progress {
    pub is_last: bool,
    /// It starts from the caller's duals.
    is_warm: bool,
    pub rounds: usize,
    /// In this round.
    pub steps: usize,
    pub first_residual: f64,
    /// Until the last stage has a loose answer.
    pub may_sample: bool,
    pub lookout: Lookout,
    /// The share of the mass that crosses a barrier, which no stage may overlook.
    pub least_flow: Option<f64>,
    pub least_goal: f64,
    pub dwelling: Dwelling,
    /// How many times a support's size is doubled.
    doublings: f64,
    /// What the caller's schedule still allows.
    sinkhorn_steps: u32,
    newton_steps: u32,
}

impl Progress {
    /// The next one, which is likely to need some of this one's width.
    pub fn next(&self, Stage { sinkhorn_steps, newton_steps, .. }: Stage, is_last: bool, is_warm: bool) -> Self {
        Self {
            is_last,
            // A sample would put more noise into warm duals than it takes out.
            may_sample: !(is_warm && is_last),
            is_warm,
            doublings: 0.5 * self.doublings,
            sinkhorn_steps,
            newton_steps,
            ..Self::default()
        }
    }

    /// That of a solve that has ended.
    pub fn at_answer() -> Self {
        Self { is_last: true, is_warm: true, ..Self::default() }
    }

    pub fn begin_round(&mut self) {
        (self.rounds, self.steps) = (self.rounds + 1, 0);
        self.lookout.begin_round();
        if self.rounds > PATIENT_ROUNDS {
            self.widen();
        }
    }

    pub fn widen(&mut self) {
        self.doublings = (self.doublings + 1.0).min(u32::BITS.into());
    }

    /// Counts a step, and says whether it is Newton's. A schedule may ask for Sinkhorn's first.
    pub fn take_step(&mut self) -> bool {
        let is_newton = self.sinkhorn_steps == 0;
        let left = if is_newton { &mut self.newton_steps } else { &mut self.sinkhorn_steps };
        (*left, self.steps) = (left.saturating_sub(1), self.steps + 1);
        is_newton
    }

    pub fn is_round_over(&self) -> bool {
        self.steps >= MOST_STEPS
    }

    /// Whether a whole round has left the `residual` much as it was.
    pub fn is_creeping(&self, residual: f64) -> bool {
        self.is_round_over() && residual > CREEPING * self.first_residual
    }

    /// Takes the `residual` that the pass of a round has found, and says whether the last steps have been in vain.
    pub fn is_stuck_at(&mut self, residual: f64, iterations: u64) -> bool {
        self.dwelling.steps_at(residual, iterations) >= STUCK_STEPS
    }

    pub fn is_spent(&self) -> bool {
        self.sinkhorn_steps == 0 && self.newton_steps == 0 || self.rounds > MOST_ROUNDS
    }

    /// That test reads all cells, which between many points costs as much as many rounds.
    pub fn is_ratio_test_cheap(&self, problem: &Problem, cells: Cells) -> bool {
        !(problem.needs_trees() && matches!(cells, Cells::Screened(_))) || self.rounds > PATIENT_ROUNDS
    }

    /// Whether it has begun at its answer, as it does once the plan has settled.
    pub fn was_predicted(&self, cells: Cells) -> bool {
        matches!(cells, Cells::Screened(_)) && self.rounds == 1 && self.first_residual < STAGE_GOAL
    }

    /// For the pass that begins a round. `at` is the last iterate, if there has been one.
    pub fn request(&self, problem: &Problem, options: &Options, at: &Iterate, needs_factor: bool) -> Request {
        let smallest = if self.is_last { options.tolerance } else { self.loosest_goal(options) };
        let depth = (DEPTH_MARGIN - smallest.portable_ln()).max(STAGE_DEPTH);
        // A huge entry of a constraint makes its cell matter that much further down.
        let outliers = problem.constraints.iter().zip(&at.units).map(|(k, unit)| k.size / unit).fold(1.0, f64::max);
        // The pass is unlikely to find a smaller error than the last support has left. Only warm duals may be the answer.
        let error = if self.rounds > 1 { at.residual(problem) } else { f64::from(!self.is_warm) };
        Request {
            depth: depth + outliers.portable_ln(),
            sums: (problem.lines()
                + (0..at.duals.base.blocks.len()).filter(|&k| !at.duals.rests(problem, Family::Blocks, k)).count())
                as f64,
            may_sample: self.may_sample && self.least_flow.is_none_or(|flow| flow * problem.lines() as f64 >= 1.0),
            width: self.doublings.portable_exp2(),
            needs_factor,
            prefers_all: false,
            grow: self.rounds > 1,
            row_accuracy: (ROUGH_ROW_SHARE * error).min(STAGE_GOAL).max(ROW_SHARE * options.tolerance),
            rounding: ROUNDING_SHARE * smallest.min(if self.is_last { 1.0 } else { STAGE_GOAL }),
            bytes: options.memory,
            has_least_memory: options.has_least_memory,
        }
    }

    /// Whether the goal is the caller's tolerance, or a step on the way to it.
    fn is_final(&self, cells: Cells) -> bool {
        self.is_last && !(cells == Cells::Sampled && self.may_sample)
    }

    /// The error that the goal is for.
    pub fn error(&self, problem: &Problem, options: &Options, at: &Iterate, cells: Cells) -> f64 {
        let residual = at.residual(problem);
        // The strict error would magnify a misfit that is too small to refute, until the duals run off.
        let may_be_misfit = residual <= edge_of_feasibility(options.tolerance);
        if self.is_final(cells) || may_be_misfit { residual } else { at.strict_error(problem) }
    }

    pub fn goal(&self, options: &Options, cells: Cells) -> f64 {
        match cells {
            _ if !self.is_final(cells) => self.early_goal(options, cells),
            Cells::Sampled => (ROUND_GOAL * self.first_residual).max(0.5 * SUPPORT_SHARE * options.tolerance),
            Cells::Screened(_) => SUPPORT_SHARE * options.tolerance,
            Cells::Stored | Cells::Streamed | Cells::Factored => options.tolerance,
        }
    }

    fn loosest_goal(&self, options: &Options) -> f64 {
        self.least_flow.map_or(1.0, |flow| FLOW_SHARE * flow.max(options.tolerance.min(STAGE_GOAL)))
    }

    /// That of a stage before the last.
    pub fn early_goal(&self, options: &Options, cells: Cells) -> f64 {
        let goal = match cells {
            Cells::Sampled => SAMPLED_GOAL,
            Cells::Screened(depth) => {
                let sharpness = (depth / SHARP_DEPTH / self.doublings.portable_exp2()).max(1.0);
                (STAGE_GOAL / sharpness.powi(3)).max(options.tolerance.min(STAGE_GOAL))
            }
            Cells::Stored | Cells::Streamed => STAGE_GOAL,
            Cells::Factored => SAMPLED_GOAL,
        };
        goal.min(self.loosest_goal(options)).max(self.least_goal)
    }
}
