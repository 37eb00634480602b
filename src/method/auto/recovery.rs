//! The ways in which a solve can go astray, how a start shows that it has, and where it goes on from.

use super::policy::{self, FIRST_STEPS, HOPELESS, WILD};
use super::progress::Progress;
use super::runaway::Barrier;
use super::{Auto, Phase, continuation, multiscale};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::starting_duals;
use crate::method::{Options, Start, Workspace};
use crate::problem::Problem;
use crate::screen::{Cells, cost_range};

#[expect(clippy::large_enum_variant, reason = "a solve holds one at a time")]
pub enum Setback {
    /// A round has lowered the true dual, and the pass has added the cells that it missed. It is repeated with them.
    MissedCells,
    /// The same where the pass could not keep the old cells, or has found no new one. The round is repeated on more.
    NarrowSupport,
    /// The first stage's plan has fallen into pieces. The solve starts again at a lower eta.
    SharpStart,
    /// The tangent has led to a plan that overflows, or far down the dual. The stage at this eta starts from the duals of the one before instead.
    WildPrediction(f64),
    /// The plan has to cross a barrier. The solve starts again at an eta to which that is no obstacle.
    Barrier(Barrier),
    /// A stage is stuck, and the costs have a barrier. The solve starts again where all of them are smooth, and overlooks no flow.
    HiddenBarrier,
    /// The data have changed too much for these warm duals. They go on at an eta that is lower by this factor, where the change is
    /// small. If that is no higher than a cold start's, the solve starts again cold.
    StaleStart(Duals, f64),
}

/// Where the duals of a stage have come from.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Origin {
    Cold,
    Warm,
    /// The tangent at the stage before.
    Prediction,
    /// An earlier stage, the caller's schedule, or a second start.
    #[default]
    Path,
}

impl Origin {
    pub fn of(start: &Start, options: &Options) -> Self {
        match start.warm_eta {
            _ if options.schedule.is_given() => Self::Path,
            Some(_) => Self::Warm,
            None => Self::Cold,
        }
    }

    /// Judges the first pass of a stage beside the iterate `before` it.
    pub fn has_overshot(self, cx: &Context, stage: &Progress, before: &Iterate, found: &Iterate) -> bool {
        if self != Self::Prediction || stage.rounds != 1 {
            return false;
        }
        let residual = found.residual(cx.problem);
        let is_tame = residual < WILD && found.total(cx).abs() < WILD * before.total(cx).max(1.0);
        !is_tame || has_plunged(cx, before, found)
    }

    /// Judges the iterate after a step. Clusters have found their own start.
    pub fn is_too_sharp(self, problem: &Problem, stage: &Progress, at: &Iterate) -> bool {
        let is_stuck = stage.steps == FIRST_STEPS && at.residual(problem) > HOPELESS;
        self == Self::Cold && is_stuck && multiscale::groups(problem).is_none()
    }
}

/// Whether the dual objective has fallen by more than the cost and the entropy together. The earlier duals lose only the entropy.
fn has_plunged(cx: &Context, before: &Iterate, found: &Iterate) -> bool {
    let ([earlier, dual], cost) = ([before, found].map(|at| at.objectives(cx).1), before.plan.cost);
    earlier - dual > cost.abs() + (earlier - cost).abs()
}

impl Auto {
    /// Where to go on, if the step `from` that iterate has shown that the cells in hand admit no plan.
    pub(super) fn catch_runaway(
        &mut self,
        cx: &mut Context,
        options: &Options,
        from: &Iterate,
        cells: Cells,
    ) -> Result<Option<Phase>> {
        // The ratio test would take far longer than the solve.
        if cells == Cells::Factored {
            return Ok(None);
        }
        let shortest =
            if self.stage.is_ratio_test_cheap(cx.problem, cells) { policy::RUNAWAY } else { policy::LONG_RUNAWAY };
        let end = self.stage.lookout.watch(cx, from, &self.at, shortest)?;
        let is_missed = |barrier: &Barrier| self.path.has_missed(options, *barrier, self.at.duals.eta);
        let mut missed = end.as_ref().and_then(|end| end.barrier).filter(is_missed);
        if missed.is_none() && self.origin == Origin::Cold {
            missed = self.stage.lookout.suspect(cx, &self.at)?.filter(is_missed);
        }
        if let Some(barrier) = missed {
            return Ok(Some(Phase::Recover(Setback::Barrier(barrier))));
        }
        let passed_at =
            end.and_then(|end| end.passed_at).filter(|_| !cells.are_all() && self.stage.rounds <= policy::MOST_ROUNDS);
        Ok(passed_at.map(Phase::Screen).inspect(|_| self.stage.widen()))
    }

    pub(super) fn recover(
        &mut self,
        cx: &mut Context,
        options: &Options,
        work: &mut Workspace,
        from: Setback,
    ) -> Result<Phase> {
        let at = match from {
            Setback::MissedCells => {
                let before = cx.counts.support;
                let at = work.screen.adopt_at(cx, self.checked.clone(), self.request(cx, options))?;
                // A cell that has fallen from its upper bound to nothing is listed at neither end of the round.
                if cx.counts.support == before {
                    return Ok(Phase::Recover(Setback::NarrowSupport));
                }
                at
            }
            Setback::NarrowSupport => {
                self.stage.widen();
                let request = self.request(cx, options);
                let found = work.screen.pass(cx, self.checked.duals.clone(), request)?;
                work.screen.adopt(cx, found, request)?
            }
            Setback::SharpStart => {
                self.path.start_below(self.at.duals.eta);
                return self.start_cold(cx, options, work, Origin::Path);
            }
            Setback::WildPrediction(eta) => {
                (self.origin, self.stage.rounds) = (Origin::Path, 0);
                return Ok(Phase::Screen(Duals::from_base(cx.problem, eta, self.at.duals.in_cost_units())));
            }
            Setback::Barrier(barrier) => {
                let limits = self.path.stage_before(cx.problem, barrier, cost_range(cx)?);
                (self.origin, self.stage) = (Origin::Path, Progress::default());
                return Ok(
                    self.enter(continuation::lowered_to(cx.problem, self.checked.duals.clone(), limits.eta), limits)
                );
            }
            Setback::HiddenBarrier => {
                // Without samples, the smooth stages of a very large problem would take hours.
                let is_large = cx.problem.whole.cells > cx.problem.most_stored_cells();
                let flow = if is_large { policy::FLOW_SHARE * self.stage.dwelling.least } else { options.tolerance };
                self.path.start_over(cost_range(cx)?, flow);
                return self.start_cold(cx, options, work, Origin::Path);
            }
            Setback::StaleStart(duals, factor) => {
                let retreat = self.warm.retreat(duals.eta, factor);
                // Where sweeps suit, a whole path of them is as quick as a part of Newton's.
                self.choose_corrector(cx, options, Origin::Cold);
                let Some(eta) = retreat.filter(|_| !self.is_sweeping) else {
                    return self.start_cold(cx, options, work, Origin::Cold);
                };
                self.stage = Progress::default();
                return Ok(self.enter(continuation::lowered_to(cx.problem, duals, eta), continuation::unlimited(eta)));
            }
        };
        Ok(self.start_round(cx, work, at))
    }

    pub(super) fn start_cold(
        &mut self,
        cx: &mut Context,
        options: &Options,
        work: &mut Workspace,
        origin: Origin,
    ) -> Result<Phase> {
        (self.origin, self.stage) = (origin, Progress::default());
        let cold = Start::cold(starting_duals(cx, self.path.final_eta, None)?);
        self.begin(cx, options, work, cold)
    }
}
