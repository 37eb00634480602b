//! Decides after each iteration whether the solve has ended, and how.

mod gap;
mod infeasibility;
mod precision;
mod stall;

use gap::Verdict;
pub use gap::{Proof, first_eta};
use infeasibility::RaySearch;
pub use precision::have_run_off;
use precision::{barrier_advice, is_imprecise};
use stall::StallDetector;

use super::Status;
use super::settings::Settings;
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::method::{Algorithm, Options};
use crate::problem::Input;
use crate::solution::Certificate;

#[derive(Clone)]
pub enum Ending {
    Converged(Option<Iterate>, Option<Proof>),
    Infeasible(Certificate),
    Stalled(Iterate, String),
    /// The residual is met, but by duals that are too large to be believed.
    Imprecise(Iterate),
    /// The exact method's stall.
    Unsettled(String),
}

impl Ending {
    pub fn status(&self) -> Status {
        match self {
            Self::Converged(..) => Status::Converged,
            Self::Infeasible(_) => Status::Infeasible,
            Self::Stalled(..) | Self::Imprecise(_) | Self::Unsettled(_) => Status::Stalled,
        }
    }

    /// The iterate to show, where that is not the algorithm's last.
    pub fn iterate(&self) -> Option<&Iterate> {
        match self {
            Self::Converged(best, _) => best.as_ref(),
            Self::Infeasible(_) | Self::Unsettled(_) => None,
            Self::Stalled(best, _) | Self::Imprecise(best) => Some(best),
        }
    }

    pub fn message(&self) -> &str {
        match self {
            Self::Converged(..) => "",
            Self::Infeasible(certificate) => &certificate.message,
            Self::Stalled(_, message) | Self::Unsettled(message) => message,
            Self::Imprecise(_) => {
                "the duals are so large that their rounding hides the costs: forbid cells with +inf in place of a huge cost, \
                 bring a barrier that the plan has to cross within 1e12 times the other costs, or lower eta"
            }
        }
    }
}

#[derive(Default)]
pub struct Termination {
    stall: StallDetector,
    rays: RaySearch,
}

impl Termination {
    /// A gap target may raise the algorithm's eta and tighten the tolerance in `options`.
    pub fn judge(
        &mut self,
        cx: &mut Context,
        algorithm: &mut dyn Algorithm,
        options: &mut Options,
        settings: &Settings,
        input: &Input,
        had_help: bool,
    ) -> Result<Option<Ending>> {
        let converged = algorithm.is_in_last_phase()
            && algorithm.is_exact()
            && algorithm.iterate().residual(cx.problem) <= options.tolerance;
        let mut best = None;
        if !converged {
            if cx.was_stopped() {
                return Ok(None);
            }
            if algorithm.is_in_last_phase() {
                best = self.stall.stalled_at(cx, algorithm.last_exact(), options.method);
            } else {
                self.stall.start_anew();
            }
            if let Some(certificate) =
                self.rays.seek(cx, algorithm.iterate(), settings.options.tolerance, best.is_some())?
            {
                return Ok(Some(Ending::Infeasible(certificate)));
            }
            // The tolerance that a gap target has tightened is only a wish.
            match best.take_if(|best| best.residual(cx.problem) > settings.options.tolerance) {
                Some(best) => return stalled(cx, best, settings).map(Some),
                None if best.is_none() => return Ok(None),
                None => (),
            }
        }
        let at = best.as_ref().unwrap_or(algorithm.iterate());
        if let Some(ending) = overflowed(cx, at) {
            return Ok(Some(ending));
        }
        if is_imprecise(cx, at, settings.options.tolerance, had_help)? {
            return Ok(Some(Ending::Imprecise(at.clone())));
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
}

fn overflowed(cx: &Context, at: &Iterate) -> Option<Ending> {
    let measure = cx.problem.measure;
    (measure.is_total_free() && measure.overflows(at.total(cx))).then(|| {
        let message = "the plan's mass has overflowed, since too little limits it on cells of negative cost: give the rows or \
                       the columns a hard upper end or a heavier penalty, or lower eta. Without entropy there may be no least cost";
        Ending::Stalled(at.clone(), message.into())
    })
}

fn stalled(cx: &Context, best: Iterate, settings: &Settings) -> Result<Ending> {
    if let Some(ending) = overflowed(cx, &best) {
        return Ok(ending);
    }
    let (residual, eta) = (best.residual(cx.problem), best.duals.eta);
    let soften = if settings.gap_target > 0.0 { "raise the gap target" } else { "lower eta" };
    let method = if settings.options.method == crate::Method::Auto { "" } else { "use the auto method, " };
    let message = format!(
        "the solve has stalled at a residual of {residual:.2e} with eta = {eta:.3e}, short of the tolerance {:e}: \
         {method}raise the tolerance above that residual, {soften}, or loosen a bound that can only just be met{}",
        settings.options.tolerance,
        barrier_advice(cx, &best)?
    );
    Ok(Ending::Stalled(best, message))
}
