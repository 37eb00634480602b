//! The gap target: raising eta until the bounds on the linear program meet.

use std::sync::Arc;

use super::precision::cost_scale;
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::kernel::Portable;
use crate::problem::Input;
use crate::screen::cost_spread;
use crate::solution::{Bounds, Rounded, lower_bound};

/// Without a hint, the first eta times the spread of the cost. The gap already falls like `1 / eta` from there.
const FIRST_SHARPNESS: f64 = 100.0;
/// Eta is raised by this much more than that law asks for, and by a factor within these limits.
const OVERSHOOT: f64 = 1.5;
const GROWTH_LIMITS: (f64, f64) = (2.0, 4096.0);
/// A gap below this share of the costs that the plan meets is rounding.
const ROUNDING_LEVEL: f64 = 1e-12;
/// Beyond this eta times their size, their last bit changes the plan by a large factor.
const SHARPEST: f64 = 1e15;
/// Where rounding the plan takes up this share of the wanted gap, the tolerance is divided by `TIGHTENING`, down to `TIGHTEST`.
const ROUNDING_SHARE: f64 = 0.25;
const TIGHTENING: f64 = 100.0;
const TIGHTEST: f64 = 1e-15;
/// The plan is not rounded while its own cost exceeds the lower bound by the first of these times the wanted gap, and by the
/// second times what its residual could account for.
const FAR_GAP: f64 = 4.0;
const CLEAR_GAP: f64 = 100.0;

/// What has met the target, kept for the getters.
#[derive(Clone)]
pub struct Proof {
    pub bounds: Bounds,
    pub rounded: Arc<Rounded>,
}

pub enum Verdict {
    Met(Proof),
    GoOn {
        eta: f64,
        tolerance: f64,
    },
    OutOfReach(String),
    /// The caller has asked to stop during the rounding.
    Undecided,
}

pub fn first_eta(cx: &Context) -> Result<f64> {
    Ok(Some(FIRST_SHARPNESS / cost_spread(cx, 0.0)?).filter(|eta| eta.is_normal()).unwrap_or(1.0))
}

/// Judges an iterate that has converged to `tolerance`.
pub fn judge(cx: &mut Context, at: &Iterate, input: &Input, target: f64, tolerance: f64) -> Result<Verdict> {
    let (mass, eta) = (cx.problem.measure.unit, at.duals.eta);
    let (lower, size, cost) = (
        lower_bound(cx, &at.duals, None)?,
        mass * cost_scale(cx, at)?,
        mass * (at.plan.cost + cx.problem.price(&at.plan.sums, cx.team)),
    );
    let rounding = ROUNDING_LEVEL * size + mass * cx.problem.price_of_error(&at.plan.sums, ROUNDING_LEVEL, cx.team);
    // The lower bound is -inf while the duals do not rule out an unbounded plan.
    let size_of_bounds = |upper: f64| upper.abs().max(if lower.is_finite() { lower.abs() } else { 0.0 });
    let wanted_below = |upper: f64| (target * size_of_bounds(upper)).max(rounding);
    let sharper = |excess: f64| {
        let next = (eta * (OVERSHOOT * excess).clamp(GROWTH_LIMITS.0, GROWTH_LIMITS.1)).min(SHARPEST * mass / size);
        (next > 1.1 * eta && next.is_finite()).then_some(Verdict::GoOn { eta: next, tolerance })
    };
    let excess = (cost - lower) / wanted_below(cost);
    let clear = CLEAR_GAP * at.residual(cx.problem);
    let clear_gap = clear * size + mass * cx.problem.price_of_error(&at.plan.sums, clear, cx.team);
    if let Some(verdict) = sharper(excess).filter(|_| excess > FAR_GAP && cost - lower > clear_gap) {
        return Ok(verdict);
    }
    let Some(rounded) = Rounded::new(cx, at)? else {
        let message = "the allowed cells carry these marginals only to within the tolerance, so there is no upper bound: \
                       make the masses agree exactly, or drop the gap target";
        return Ok(if cx.was_stopped() { Verdict::Undecided } else { Verdict::OutOfReach(message.into()) });
    };
    let bounds = Bounds::new(cx, lower, &at.duals, Some(&rounded), input)?;
    let (upper, gap, wanted) = (bounds.upper, (bounds.upper - lower).abs(), wanted_below(bounds.upper));
    if gap <= wanted && upper.is_finite() {
        return Ok(Verdict::Met(Proof { bounds, rounded: Arc::new(rounded) }));
    }
    let of_residual = mass * cx.problem.price_of_error(&at.plan.sums, cx.problem.lines() as f64 * tolerance, cx.team);
    let rounding_shows = upper < lower || gap <= of_residual || (upper - cost).abs() > ROUNDING_SHARE * wanted;
    // A higher eta only removes entropy, of which a plan has no more than the log of its cells, unless a reference adds to it.
    let entropy = cx.problem.reference.as_ref().map_or(cx.problem.whole.cells as f64, |_| f64::MAX).portable_ln() + 1.0;
    let is_sharp_enough = mass * entropy <= ROUNDING_SHARE * wanted * eta;
    if (rounding_shows || is_sharp_enough) && tolerance > TIGHTEST {
        return Ok(Verdict::GoOn { eta, tolerance: (tolerance / TIGHTENING).max(TIGHTEST) });
    }
    let share = gap / size_of_bounds(upper);
    Ok(sharper(gap / wanted).unwrap_or_else(|| {
        Verdict::OutOfReach(format!(
            "the gap stays at {share:.1e} with eta = {eta:.3e}: raise the gap target above that"
        ))
    }))
}
