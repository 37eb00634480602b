//! `auto`: a predictor-corrector continuation in eta, with Newton's method on the semi-dual over screened cells.
//!
//! A *stage* solves for one eta. It has one or more *rounds*: a pass over all cells, then Newton steps on the cells it has chosen.

mod continuation;
mod corrector;
mod linearised;
mod multiscale;
mod policy;
mod predictor;
mod progress;
mod recovery;
mod rescaling;
mod runaway;
mod sweeping;
mod sweeps;
mod warm;

use continuation::Continuation;
use corrector::Corrector;
use predictor::Tangent;
use progress::Progress;
use recovery::{Origin, Setback};

pub use linearised::Linearised;
pub use warm::Lesson;
use warm::WarmTrial;

use super::{Algorithm, Options, Stage, Start, Workspace};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;

use crate::screen::{Cells, Request, cost_range};

#[derive(Default)]
enum Phase {
    Predict,
    Sharpen(Duals),
    Screen(Duals),
    Correct,
    Verify,
    Recover(Setback),
    #[default]
    Converged,
}

#[derive(Default)]
pub struct Auto {
    phase: Phase,
    at: Iterate,
    /// Whether the sums of `at` cover all cells.
    is_exact: bool,
    /// The best iterate of this stage that a pass has seen.
    checked: Iterate,
    path: Continuation,
    stage: Progress,
    corrector: Corrector,
    origin: Origin,
    warm: WarmTrial,
    /// Whether Sinkhorn's sweeps are the corrector.
    is_sweeping: bool,
}

impl Auto {
    /// Goes through the phases until it has taken a step, or if none is `wanted` until it could.
    fn run(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace, wanted: bool) -> Result<()> {
        let iterations = cx.counts.iterations();
        loop {
            self.phase = match std::mem::take(&mut self.phase) {
                // Extrapolate the duals to the next eta.
                Phase::Predict => self.predict(cx, options, work)?,
                // Sweeps need no tangent: they carry the duals there as they are.
                Phase::Sharpen(duals) => self.sharpen(cx, options, duals),
                // Pass over all cells: check the duals, and choose a support.
                Phase::Screen(duals) => self.screen(cx, options, work, duals)?,
                // One damped Newton step on the support.
                Phase::Correct if !self.is_sweeping => self.correct(cx, options, work)?,
                // Or on a smooth plan, one run of Sinkhorn's sweeps.
                Phase::Correct => self.sweep(cx, options, work)?,
                // The support is solved at the final eta. A solve ends only on the word of all cells.
                Phase::Verify => self.verify(cx, options, work)?,
                // Go back, with a wider support or a lower eta.
                Phase::Recover(setback) => self.recover(cx, options, work, setback)?,
                Phase::Converged => Phase::Screen(self.at.duals.clone()),
            };
            let has_stepped = cx.counts.iterations() > iterations;
            let pauses = match self.phase {
                Phase::Converged => true,
                Phase::Verify => cx.should_stop(),
                Phase::Correct => has_stepped || !wanted || cx.should_stop(),
                _ => has_stepped,
            };
            if pauses {
                return Ok(());
            }
        }
    }

    pub fn new(cx: &mut Context, options: &Options, work: &mut Workspace, start: Start) -> Result<Self> {
        let (path, origin) = (Continuation::new(cx, start.duals.eta)?, Origin::of(&start, options));
        let mut auto = Self { path, origin, ..Self::default() };
        if origin == Origin::Warm {
            auto.warm = WarmTrial::new(auto.path.smooth_eta.max(multiscale::handover(cx)?), start.lesson);
        }
        auto.choose_corrector(cx, options, origin);
        auto.phase = auto.begin(cx, options, work, start)?;
        work.preconditioner.reset(options.sparsity_threshold.unwrap_or(0.0), options.memory);
        auto.run(cx, options, work, false).map(|()| auto)
    }

    /// Whether the last step has ended a stage before the last.
    pub fn has_solved_stage(&self) -> bool {
        matches!(self.phase, Phase::Predict)
    }

    /// Whether the path has left the smooth stages well behind.
    pub fn is_sharp(&self) -> bool {
        self.at.duals.eta > policy::GROWTH * self.path.smooth_eta
    }

    /// Enters the first stage. Between many points, a cold start solves between clusters of them first.
    fn begin(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace, mut start: Start) -> Result<Phase> {
        if start.warm_eta.is_none() && !options.schedule.is_given() && !self.is_sweeping {
            let options = &Options { tolerance: policy::COARSE_TOLERANCE, ..options.clone() };
            let (final_eta, least_flow) = (self.path.final_eta, &mut self.path.least_flow);
            let solve = |cx: &mut Context, cold| {
                let mut coarse = Self::new(cx, options, work, cold)?;
                let found = multiscale::solve(&mut coarse, cx, options, work);
                *least_flow = least_flow.or(coarse.path.least_flow);
                found
            };
            start = multiscale::start(cx, final_eta, solve)?.unwrap_or(start);
        }
        let limits = if self.is_sweeping && self.path.sharpness_at(self.path.final_eta) <= policy::SWEPT_SHARPNESS {
            continuation::unlimited(self.path.final_eta)
        } else {
            self.path.first_stage(options, start.warm_eta)
        };
        Ok(self.enter(continuation::carried_to(cx.problem, start, limits.eta), limits))
    }

    fn enter(&mut self, duals: Duals, limits: Stage) -> Phase {
        self.stage = self.stage.next(limits, limits.eta == self.path.final_eta, self.origin == Origin::Warm);
        (self.stage.least_flow, self.stage.least_goal) = (self.path.least_flow, self.path.least_goal);
        self.corrector.begin_stage();
        Phase::Screen(duals)
    }

    fn predict(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<Phase> {
        // A solve can converge in a pass, before it has cells to predict from.
        if !work.screen.is_ready() {
            return Ok(Phase::Screen(self.at.duals.clone()));
        }
        let (eta, goal) = (self.at.duals.eta, self.stage.early_goal(options, work.screen.cells));
        if self.stage.rounds > policy::MOST_ROUNDS {
            self.path.settle_for(self.stage.dwelling.least);
        }
        let mut limits = self.path.stage_after(options, eta, self.stage.was_predicted(work.screen.cells));
        self.path.look_for_plateau(cx.problem, eta, work.screen.mattering);
        let tangent = Tangent::new(cx, work, &self.at, goal)?;
        let leap = match self.path.flow_to_leap_with(eta) {
            Some(flow) => tangent.leap(cx, work, self.path.final_eta, flow)?.filter(|duals| duals.eta > limits.eta),
            None => None,
        };
        let duals = leap.map_or_else(|| tangent.follow(cx, work, limits.eta), Ok)?;
        (self.origin, limits.eta) = (Origin::Prediction, duals.eta);
        Ok(self.enter(duals, limits))
    }

    fn screen(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace, duals: Duals) -> Result<Phase> {
        self.stage.begin_round();
        let (request, earlier_cells) = (self.request(cx, options), work.screen.cells);
        let found = work.screen.pass(cx, duals, request)?;
        let residual = found.residual(cx.problem);
        if self.stage.is_last && residual <= options.tolerance && !found.has_large_correction(cx) {
            (self.at, self.is_exact) = (found, true);
            return Ok(Phase::Converged);
        }
        if self.origin == Origin::Warm
            && !self.is_sweeping
            && self.stage.rounds == 1
            && let Some(factor) = self.warm.judge_pass(cx.problem, &found)
        {
            return Ok(Phase::Recover(Setback::StaleStart(found.duals, factor)));
        }
        if self.origin.has_overshot(cx, &self.stage, &self.at, &found) {
            return Ok(Phase::Recover(Setback::WildPrediction(found.duals.eta)));
        }
        if self.stage.is_stuck_at(residual, cx.counts.iterations()) && self.path.may_start_over(cost_range(cx)?) {
            return Ok(Phase::Recover(Setback::HiddenBarrier));
        }
        if self.stage.rounds > 1 && found.is_below(&self.checked, cx) {
            let has_grown = [earlier_cells, work.screen.cells].iter().all(|cells| matches!(cells, Cells::Screened(_)));
            return Ok(Phase::Recover(if has_grown { Setback::MissedCells } else { Setback::NarrowSupport }));
        }
        self.checked = found.clone();
        let at = work.screen.adopt(cx, found, request)?;
        Ok(self.start_round(cx, work, at))
    }

    fn request(&self, cx: &Context, options: &Options) -> Request {
        let request = self.stage.request(cx.problem, options, &self.at, self.corrector.fell_short);
        Request { prefers_all: self.is_sweeping, ..request }
    }

    fn start_round(&mut self, cx: &Context, work: &mut Workspace, at: Iterate) -> Phase {
        work.preconditioner.age(f64::INFINITY);
        (self.stage.first_residual, self.is_exact, self.at) =
            (at.residual(cx.problem), work.screen.cells.are_all(), at);
        Phase::Correct
    }

    fn correct(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<Phase> {
        let (cells, goal) = (work.screen.cells, self.stage.goal(options, work.screen.cells));

        let next = if self.stage.take_step() {
            self.corrector.step(cx, work, &self.at, goal).inspect(|_| cx.counts.newton += 1)?
        } else {
            rescaling::sinkhorn_step(cx, &mut work.screen, &self.at, policy::ROW_SHARE * goal)
                .inspect(|_| cx.counts.sinkhorn += 1)?
        };
        let from = std::mem::replace(&mut self.at, next);
        if self.origin == Origin::Warm
            && let Some(factor) = self.warm.judge_step(cx, &from, &self.at)
        {
            return Ok(Phase::Recover(Setback::StaleStart(self.at.duals.clone(), factor)));
        }
        if let Some(phase) = self.catch_runaway(cx, options, &from, cells)? {
            return Ok(phase);
        }
        if self.stage.is_creeping(self.at.residual(cx.problem)) {
            self.at = Corrector::extrapolate(cx, work, &self.checked.duals, self.at.clone(), goal)?;
        }
        let is_trusted = work.screen.trusts(cx, &self.at.duals)?;
        let is_solved = is_trusted && self.stage.error(cx.problem, options, &self.at, cells) <= goal;
        self.stage.may_sample &= !(is_solved && self.stage.is_last);
        let needs_cells = !is_trusted || self.stage.is_round_over() || cells.are_all() && self.corrector.fell_short;
        Ok(if self.origin.is_too_sharp(cx.problem, &self.stage, &self.at) {
            Phase::Recover(Setback::SharpStart)
        } else if !self.stage.is_last && (is_solved || self.stage.is_spent()) {
            Phase::Predict
        } else if is_solved && matches!(cells, Cells::Screened(_)) {
            Phase::Verify
        } else if is_solved || needs_cells {
            Phase::Screen(self.at.duals.clone())
        } else {
            Phase::Correct
        })
    }

    fn verify(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<Phase> {
        self.at = work.screen.verify(cx, self.at.duals.clone(), policy::ROW_SHARE * options.tolerance)?;
        if self.at.has_large_correction(cx) {
            // Rows that have moved far were summed with another rounding than the plan will have.
            self.at = work.screen.verify(cx, self.at.duals.clone().rebased(cx), policy::ROWS_AS_THEY_ARE)?;
        }
        self.is_exact = true;
        let residual = self.at.residual(cx.problem);
        if residual <= options.tolerance {
            return Ok(Phase::Converged);
        }
        if !work.screen.is_shallow() {
            return Ok(Phase::Screen(self.at.duals.clone()));
        }
        if residual > policy::REFINEMENT * self.stage.first_residual {
            self.stage.widen();
            return Ok(Phase::Screen(self.at.duals.clone()));
        }
        // Iterative refinement: the same cells serve again, with what the others now add.
        (self.checked, self.stage.steps) = (self.at.clone(), 0);
        let at = work.screen.enter_support(cx, self.at.clone(), self.request(cx, options))?;
        Ok(self.start_round(cx, work, at))
    }
}

impl Algorithm for Auto {
    fn step(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<()> {
        self.run(cx, options, work, true)
    }

    fn raise_eta(&mut self, eta: f64) {
        (self.stage.is_last, self.stage.rounds) = (eta == self.path.final_eta, 0);
        self.phase = if self.stage.is_last { Phase::Screen(self.at.duals.clone()) } else { Phase::Predict };
        (self.path.final_eta, self.origin, self.is_sweeping) = (eta, Origin::Path, false);
    }

    fn remeasure(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<()> {
        (self.phase, self.stage.rounds) = (Phase::Screen(self.at.duals.clone()), 0);
        self.run(cx, options, work, false)
    }

    fn lesson(&self) -> Option<Lesson> {
        self.warm.lesson()
    }

    fn iterate(&self) -> &Iterate {
        &self.at
    }

    fn is_exact(&self) -> bool {
        self.is_exact
    }

    fn last_exact(&self) -> &Iterate {
        if self.is_exact { &self.at } else { &self.checked }
    }

    fn is_in_last_phase(&self) -> bool {
        self.stage.is_last
    }
}
