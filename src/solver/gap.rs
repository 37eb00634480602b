//! The gap target: raising eta until the bounds on the linear program meet.

use super::precision::cost_scale;
use crate::dual::{Context, Iterate, Pilot};
use crate::error::Result;
use crate::problem::Input;
use crate::solution::Bounds;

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

pub enum Verdict {
    Met,
    GoOn {
        eta: f64,
        tolerance: f64,
    },
    OutOfReach(String),
    /// The caller has asked to stop during the rounding.
    Undecided,
}

pub fn first_eta(cx: &Context) -> Result<f64> {
    Ok(Some(FIRST_SHARPNESS / Pilot::default().cost_spread(cx, 0.0)?).filter(|eta| eta.is_normal()).unwrap_or(1.0))
}

/// Judges an iterate that has converged to `tolerance`.
pub fn judge(cx: &mut Context, at: &Iterate, input: &Input, target: f64, tolerance: f64) -> Result<Verdict> {
    let (mass, eta) = (cx.problem.total_mass, at.duals.eta);
    let Bounds { lower, upper, .. } = Bounds::at(cx, at, input)?;
    if upper == f64::INFINITY && cx.was_stopped() {
        return Ok(Verdict::Undecided);
    }
    let (gap, size) = ((upper - lower).abs(), mass * cost_scale(cx, at)?);
    if upper == f64::INFINITY {
        let message =
            "the allowed cells carry these marginals only to within the tolerance, so there is no upper bound";
        return Ok(Verdict::OutOfReach(format!("{message}: make the masses agree exactly, or drop the gap target")));
    }
    let wanted = (target * lower.abs().max(upper.abs())).max(ROUNDING_LEVEL * size);
    if gap <= wanted {
        return Ok(Verdict::Met);
    }
    let rounding_shows = upper < lower || (upper - mass * at.cost).abs() > ROUNDING_SHARE * wanted;
    if rounding_shows && tolerance > TIGHTEST {
        return Ok(Verdict::GoOn { eta, tolerance: (tolerance / TIGHTENING).max(TIGHTEST) });
    }
    let next = (eta * (OVERSHOOT * gap / wanted).clamp(GROWTH_LIMITS.0, GROWTH_LIMITS.1)).min(SHARPEST * mass / size);
    if next > 1.1 * eta && next.is_finite() {
        return Ok(Verdict::GoOn { eta: next, tolerance });
    }
    let reached = gap / lower.abs().max(upper.abs());
    Ok(Verdict::OutOfReach(format!(
        "the gap stays at {reached:.1e} with eta = {eta:.3e}: raise the gap target above that"
    )))
}
