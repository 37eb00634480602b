//! Bounds on the optimum of the linear program, without entropy.

use super::linear::DualPoint;
use super::{Plan, Rounded};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::problem::Input;

/// The lower bound gives up this share of the size of its terms, to stay a bound under rounding.
const SAFETY: f64 = 8.0 * f64::EPSILON;

/// Bounds on the least cost `<C, P>` that any plan can have, with the penalties of soft targets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// From a feasible dual point. Valid at any iterate.
    pub lower: f64,
    /// The cost of the rounded plan, or infinity if there is none. A true bound only where `violation` is 0.
    pub upper: f64,
    /// The sum of the amounts by which the rounded plan misses the constraints, or infinity if there is none.
    pub violation: f64,
}

impl Bounds {
    pub(crate) fn new(
        cx: &Context,
        lower: f64,
        duals: &Duals,
        rounded: Option<&Rounded>,
        input: &Input,
    ) -> Result<Self> {
        let Some(rounded) = rounded else {
            return Ok(Self { lower, upper: f64::INFINITY, violation: f64::INFINITY });
        };
        let sums = Plan { duals, rounding: Some(rounded) }.sums(cx, input)?;
        let misses = input.constraints.iter().zip(sums.values).map(|(constraint, value)| constraint.violation(value));
        let (upper, violation) =
            (sums.cost + sums.penalties, misses.fold(sums.family_violation, |sum, miss| sum + miss));
        // Masses that miss a plan by their last bits can put the dual value above its cost.
        Ok(Self { lower: if violation == 0.0 { lower.min(upper) } else { lower }, upper, violation })
    }
}

/// For the masses of the `rounded` plan, where those are not quite the problem's.
pub fn lower_bound(cx: &mut Context, duals: &Duals, rounded: Option<&Rounded>) -> Result<f64> {
    let problem = cx.problem;
    let point = DualPoint::tightened(cx, problem.centred(duals.in_cost_units()), Some(duals.eta))?;
    let size =
        problem.dual_size(&point.duals, cx.team) + point.bound_terms[1] + problem.bounds_size(&point.duals.global);
    let of_misfit = rounded.map_or(0.0, |rounded| rounded.misfit.inner(&point.duals, cx.team));
    let lower = problem.measure.unit * (point.value(cx) + of_misfit - SAFETY * size);
    // The least cost gives a feasible point too. It is exact where the optimum is 0, which the others only approach.
    let least = match problem.cost.extremes.least {
        least if !problem.measure.is_total_free() => problem.measure.unit * least.min(f64::MAX),
        least => {
            if least >= 0.0 {
                0.0
            } else {
                f64::NEG_INFINITY
            }
        }
    };
    Ok(lower.max(least - SAFETY * least.abs()).max(f64::NEG_INFINITY))
}
