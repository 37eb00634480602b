//! Bounds on the optimum of the linear program, without entropy.

use super::{Plan, Rounded};
use crate::dual::{Context, Duals, Iterate, column_maxima, row_maxima};
use crate::error::Result;
use crate::problem::{Input, Sense};

/// The lower bound gives up this share of the size of its terms, to stay a bound under rounding.
const SAFETY: f64 = 8.0 * f64::EPSILON;

/// Bounds on the least cost `<C, P>` that any plan can have.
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
    pub(crate) fn at(cx: &mut Context, at: &Iterate, input: &Input) -> Result<Self> {
        let lower = lower_bound(cx, &at.duals)?;
        let Some(rounded) = Rounded::new(cx, at)? else {
            return Ok(Self { lower, upper: f64::INFINITY, violation: f64::INFINITY });
        };
        let (upper, values) = Plan { duals: &at.duals, rounding: Some(&rounded) }.cost_and_values(cx, input)?;
        let misses = input.constraints.iter().zip(values).map(|(constraint, value)| match constraint.sense {
            Sense::AtLeast => (constraint.bound - value).max(0.0),
            Sense::AtMost => (value - constraint.bound).max(0.0),
            Sense::Equal => (value - constraint.bound).abs(),
        });
        Ok(Self { lower, upper, violation: misses.fold(0.0, |sum, miss| sum + miss) })
    }
}

/// Raises `x`, and then `y`, as far as `x + y + sum of a g <= C` lets them go.
fn lower_bound(cx: &mut Context, duals: &Duals) -> Result<f64> {
    let problem = cx.problem;
    let mut point = Duals::from_base(problem, 1.0, duals.in_cost_units(0.0).centred());
    problem.clip_multipliers(&mut point.base);
    // A row or column without an allowed cell leaves its dual free.
    let negated =
        |maxima: Vec<f64>| maxima.into_iter().map(|top| if top == f64::NEG_INFINITY { 0.0 } else { -top }).collect();
    point.base.rows.fill(0.0);
    point.base.rows = negated(row_maxima(cx, &point)?);
    point.base.cols.fill(0.0);
    point.base.cols = negated(column_maxima(cx, &point)?);

    let size = problem.total_mass * problem.dual_size(&point.base, cx.team);
    let lower = problem.total_mass * problem.linear_term(&point.base, cx.team) - SAFETY * size;
    Ok(if lower.is_nan() { f64::NEG_INFINITY } else { lower })
}
