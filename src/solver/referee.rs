//! Decides after each iteration whether the solve has ended, and how.

use super::Status;
use super::gap::{self, Proof, Verdict};
use super::precision::is_blurred;
use super::settings::Settings;
use super::watchdog::Watchdog;
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::matrix::Extremes;
use crate::method::{Algorithm, Options};
use crate::problem::{Input, Vectors};
use crate::solution::Certificate;

/// A proof of infeasibility is sought after this many iterations, or this share of all so far if that is more, unless
/// they have cut the residual by `GOOD_PROGRESS`. Each try costs a pass.
const PROOF_INTERVAL: (u64, f64) = (5, 0.125);
const GOOD_PROGRESS: f64 = 0.5;
/// A step goes over its support about this many times.
const SWEEPS_A_STEP: u64 = 20;

#[derive(Clone)]
pub enum Ending {
    Converged(Option<Iterate>, Option<Proof>),
    Infeasible(Certificate),
    Stalled(Iterate, String),
    /// The residual is met, but by duals that are too large to be believed.
    Blurred(Iterate),
}

impl Ending {
    pub fn status(&self) -> Status {
        match self {
            Self::Converged(..) => Status::Converged,
            Self::Infeasible(_) => Status::Infeasible,
            Self::Stalled(..) | Self::Blurred(_) => Status::Stalled,
        }
    }

    /// The iterate to show, where that is not the algorithm's last.
    pub fn iterate(&self) -> Option<&Iterate> {
        match self {
            Self::Converged(best, _) => best.as_ref(),
            Self::Infeasible(_) => None,
            Self::Stalled(best, _) | Self::Blurred(best) => Some(best),
        }
    }

    pub fn message(&self) -> &str {
        match self {
            Self::Converged(..) => "",
            Self::Infeasible(certificate) => &certificate.message,
            Self::Stalled(_, message) => message,
            Self::Blurred(_) => {
                "the duals are so large that their rounding hides the costs: forbid cells with +inf in place of a huge cost, or lower eta"
            }
        }
    }
}

/// Where the solve stood when a proof was last considered.
struct Checkpoint {
    iteration: u64,
    residual: f64,
    eta: f64,
    duals: Vectors,
}

#[derive(Default)]
pub struct Referee {
    watchdog: Watchdog,
    checkpoint: Option<Checkpoint>,
}

impl Referee {
    /// A gap target may raise the algorithm's eta and tighten the tolerance in `options`.
    pub fn judge(
        &mut self,
        cx: &mut Context,
        algorithm: &mut dyn Algorithm,
        options: &mut Options,
        settings: &Settings,
        input: &Input,
    ) -> Result<Option<Ending>> {
        let converged = algorithm.is_in_last_phase()
            && algorithm.is_exact()
            && algorithm.iterate().residual(cx) <= options.tolerance;
        let mut best = None;
        if !converged {
            if cx.was_stopped() {
                return Ok(None);
            }
            best = algorithm
                .is_in_last_phase()
                .then(|| self.watchdog.stalled_at(cx, algorithm.last_exact(), options.method))
                .flatten();
            if let Some(certificate) =
                self.seek_proof(cx, algorithm.iterate(), settings.options.tolerance, best.is_some())?
            {
                return Ok(Some(Ending::Infeasible(certificate)));
            }
            // The tolerance that a gap target has tightened is only a wish.
            match best.take_if(|best| best.residual(cx) > settings.options.tolerance) {
                Some(best) => return Ok(Some(stalled(cx, best, settings))),
                None if best.is_none() => return Ok(None),
                None => (),
            }
        }
        let at = best.as_ref().unwrap_or(algorithm.iterate());
        if is_blurred(cx, at, settings.options.tolerance)? {
            return Ok(Some(Ending::Blurred(at.clone())));
        }
        if settings.gap_target == 0.0 {
            return Ok(Some(Ending::Converged(best, None)));
        }
        let reached = if converged { options.tolerance } else { 0.0 };
        Ok(match gap::judge(cx, at, input, settings.gap_target, reached)? {
            Verdict::Met(proof) => Some(Ending::Converged(best, Some(proof))),
            Verdict::OutOfReach(message) => Some(Ending::Stalled(at.clone(), message)),
            Verdict::Undecided => None,
            Verdict::GoOn { eta, tolerance } => {
                options.tolerance = if converged { tolerance } else { options.tolerance };
                algorithm.raise_eta(eta);
                *self = Self::default();
                None
            }
        })
    }

    /// Tries the way that the duals have come since the last checkpoint. As a last resort, also the duals themselves.
    fn seek_proof(
        &mut self,
        cx: &mut Context,
        at: &Iterate,
        tolerance: f64,
        last_resort: bool,
    ) -> Result<Option<Certificate>> {
        let (problem, iteration) = (cx.problem, cx.counts.iterations());
        if problem.constraints.is_empty() && !problem.has_forbidden_cells() && !problem.families.any() {
            return Ok(None);
        }
        // A proof has to read every cell, also where the steps skip nearly all.
        let steps_a_pass = problem
            .geometry
            .as_ref()
            .map_or(0, |_| problem.whole.cells as u64 / (SWEEPS_A_STEP * cx.counts.support + cx.counts.reached).max(1));
        let interval = PROOF_INTERVAL.0.max((PROOF_INTERVAL.1 * iteration as f64) as u64).max(steps_a_pass);
        let earlier = self.checkpoint.take().filter(|earlier| earlier.eta == at.duals.eta);
        if !last_resort && earlier.as_ref().is_some_and(|earlier| iteration < earlier.iteration + interval) {
            self.checkpoint = earlier;
            return Ok(None);
        }
        let now =
            Checkpoint { iteration, residual: at.residual(cx), eta: at.duals.eta, duals: at.duals.in_cost_units() };
        let way = earlier.filter(|earlier| now.residual > GOOD_PROGRESS * earlier.residual).map(|earlier| {
            let mut way = now.duals.clone();
            way.add_scaled(-1.0, &earlier.duals);
            way
        });
        let directions = [way, last_resort.then(|| now.duals.clone())];
        self.checkpoint = Some(now);
        directions
            .into_iter()
            .flatten()
            .map(|direction| Certificate::along(cx, direction, &at.units, tolerance))
            .find_map(Result::transpose)
            .transpose()
    }
}

fn stalled(cx: &Context, best: Iterate, settings: &Settings) -> Ending {
    let (residual, eta) = (best.residual(cx), best.duals.eta);
    let soften = if settings.gap_target > 0.0 { "raise the gap target" } else { "lower eta" };
    let method = if settings.options.method == crate::Method::Auto { "" } else { "use the auto method, " };
    let Extremes { least, greatest } = cx.problem.cost.extremes;
    let is_walled = greatest.is_finite() && f64::EPSILON * eta * (greatest - least) > 1.0;
    let barrier = if is_walled { ". If the plan has to cross a huge cost, make that cost smaller" } else { "" };
    let message = format!(
        "the solve has stalled at a residual of {residual:.2e} with eta = {eta:.3e}, short of the tolerance {:e}: \
         {method}raise the tolerance above that residual, {soften}, or loosen a bound that can only just be met{barrier}",
        settings.options.tolerance
    );
    Ending::Stalled(best, message)
}
