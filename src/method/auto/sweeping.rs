//! Following the path with sweeps as the corrector: where they are tried, and when they give way to Newton's method.

use super::policy::*;
use super::recovery::{Origin, Setback};
use super::sweeps::{self, Outcome, Swept};
use super::{Auto, Phase, continuation};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{mended, repaired};
use crate::method::{Options, Workspace};

impl Auto {
    /// For a start with this `origin`.
    pub(super) fn choose_corrector(&mut self, cx: &Context, options: &Options, origin: Origin) {
        let (problem, request, eta) = (cx.problem, self.request(cx, options), self.path.final_eta);
        let is_plain = problem.rows_scale() && problem.constraints.is_empty() && !problem.has_blocks();
        let is_factored = problem.is_smooth_grid(eta, cx.team);
        let sharpest = match origin {
            Origin::Cold if is_factored => FACTORED_SHARPNESS,
            Origin::Cold if request.is_sampling_useless(cx) => UNSAMPLED_SHARPNESS,
            Origin::Cold | Origin::Warm => SWEPT_SHARPNESS,
            Origin::Path | Origin::Prediction => f64::NEG_INFINITY,
        };
        self.is_sweeping =
            is_plain && self.path.sharpness_at(eta) <= sharpest && (is_factored || request.can_store(cx));
    }

    pub(super) fn sharpen(&mut self, cx: &Context, options: &Options, duals: Duals) -> Phase {
        let limits = self.path.stage_after(options, duals.eta, false);
        self.origin = Origin::Path;
        self.enter(continuation::sharpened(cx.problem, duals, limits.eta), limits)
    }

    /// One run of sweeps.
    pub(super) fn sweep(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<Phase> {
        let Some(held) = work.screen.held() else { return self.hand_over(cx, options, work) };
        let goal = if self.stage.is_last { options.tolerance } else { SAMPLED_GOAL };
        let Swept { duals, outcome, error } = sweeps::run(cx, held, &self.at, goal)?;
        // Like a Newton step, a run is one Krylov solve and one evaluation.
        (cx.counts.newton, self.stage.steps) = (cx.counts.newton + 1, self.stage.steps + 1);
        if self.origin == Origin::Cold && self.stage.steps >= FIRST_RUNS && error > HOPELESS {
            return Ok(Phase::Recover(Setback::SharpStart));
        }
        if !self.stage.is_last && error <= goal {
            return Ok(Phase::Sharpen(duals));
        }

        let mut evaluate = |cx: &mut Context, duals| work.screen.evaluator().evaluate(cx, duals, 0.0);
        let duals = duals.rebased(cx);
        let next = evaluate(cx, duals)?;
        let needs_digits = next.residual(cx.problem) <= STAGE_GOAL;
        self.at = if needs_digits { repaired(cx, next, evaluate) } else { mended(cx, next, evaluate) }?;
        if self.stage.is_last && self.at.residual(cx.problem) <= goal {
            self.is_sweeping = false;
            return Ok(self.newton_from_here());
        }
        let is_slow = outcome == Outcome::Slow || self.stage.steps >= MOST_RUNS;
        if is_slow { self.hand_over(cx, options, work) } else { Ok(Phase::Correct) }
    }

    /// Newton's method takes over: from these duals if they are near, and otherwise along a path of its own. The loose stages of
    /// sweeps may have left an imbalance that a sharp plan is slow to mend.
    fn hand_over(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<Phase> {
        self.is_sweeping = false;
        let is_smooth = self.path.sharpness_at(self.at.duals.eta) <= FACTORED_SHARPNESS;
        if is_smooth && self.at.residual(cx.problem) <= SAMPLED_GOAL {
            return Ok(self.newton_from_here());
        }
        self.start_cold(cx, options, work, Origin::Cold)
    }

    fn newton_from_here(&mut self) -> Phase {
        (self.stage.may_sample, self.stage.rounds, self.origin) = (false, 0, Origin::Path);
        Phase::Screen(self.at.duals.clone())
    }
}
