//! The greedy variant of Theorem 3: of Algorithm 1's three updates, the one that is sure to gain most.
//!
//! All three gains are given times eta. The paper omits the `1 / eta` from the first two only.

use super::sinkhorn::{PASS, evaluate_anywhere, maximise_over_constraints};
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::evaluate::{scale_columns, scale_rows};
use crate::kernel::Portable;
use crate::problem::{Family, Problem};

/// Where the entries that hold mass are below this share of the paper's scale, its bound on the gain is lost in the rounding of the
/// other two. The constraint's own unit then stands in for that scale.
const LOOSE: f64 = 1e-3;

pub fn iteration(cx: &mut Context, at: &Iterate, tolerance: f64) -> Result<Iterate> {
    let problem = cx.problem;
    let gain = |side| at.states(problem, side).map(|(target, b, sum)| divergence(target.demand(b), sum)).sum::<f64>();
    let (gain_x, gain_y) = (cx.team.total(gain(Family::Rows)), gain(Family::Columns));
    let gain_a = constraints_gain(problem, at);
    // The bound on that gain assumes a total of 1, which every update leaves behind.
    if gain_a > gain_x.max(gain_y) && (at.total(cx) - 1.0).abs() < 0.5 {
        let next = maximise_over_constraints(cx, at.clone(), tolerance)?;
        // Beside a wall, rounding can hide the way up. The same choice would then be made for ever.
        if constraints_gain(problem, &next) < gain_a {
            return Ok(next);
        }
    }
    let duals = if gain_y > gain_x {
        scale_columns(cx, at.duals.clone(), &at.plan.sums.cols)?
    } else {
        scale_rows(problem, at)
    };
    evaluate_anywhere(cx, PASS, duals)
}

/// One term of the Kullback-Leibler divergence, `mass log(mass / sum) - mass + sum`, in a form that does not cancel.
fn divergence(mass: f64, sum: f64) -> f64 {
    match (sum - mass) / mass {
        excess if excess.abs() < 1e-4 => mass * excess * excess * (0.5 - excess / 3.0),
        excess if excess.is_finite() => mass * (excess - (sum / mass).portable_ln()),
        _ => f64::INFINITY,
    }
}

/// Theorem 2's lower bound on the gain of the `(a, t)` update, for constraints scaled to the paper's `|D| <= 1`.
fn constraints_gain(problem: &Problem, at: &Iterate) -> f64 {
    let c_d = problem.constraints.iter().map(|constraint| constraint.size / constraint.sigma).fold(0.0, f64::max);
    let curvature = problem.constraints.len() as f64 * c_d * c_d;
    let sums = problem.constraints.iter().zip(&problem.targets.global).zip(at.errors(problem, Family::Global));
    let gains = sums.zip(&at.units).map(|(((constraint, target), error), &unit)| {
        let d = error / constraint.sigma;
        if unit < LOOSE * constraint.sigma {
            0.5 * (error / unit).powi(2)
        } else if target.at(1.0).is_soft() {
            // The slack's own curvature has no bound, so its step is a short one.
            d * (d / (8.0 * c_d + 4.0 * curvature)).min(1.0 / 8.0)
        } else {
            d * d / (2.0 * curvature)
        }
    });
    gains.sum()
}
