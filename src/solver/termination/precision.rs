//! Whether the duals are small enough for the costs to be seen through their rounding.
//!
//! Duals are not unique where the plan falls into pieces. Huge ones still give a small residual, but for another cost.

use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::{Candidates, Rows};
use crate::parallel::Reduction;
use crate::problem::{Family, Vectors};
use crate::screen::{cost_range, cost_spread};
use crate::solution::Plan;

/// Long chains of cells can make the duals this many times the costs that the plan uses.
const EXPLAINED: f64 = 1e4;
/// Beside a cost this many times the others, those still have three digits.
const RESOLVED_RATIO: f64 = 1e13;
/// Row constraints that leave only a sliver of plans need far larger duals. They may be this many times the costs, which then keep
/// half their digits, and eta times them may be the second number, so that as doubles they still give the plan to four digits.
const LEVERED: (f64, f64) = (1e8, 2e11);
/// Duals that are this many times the range of the costs have more likely followed a misfit of the masses than a chain of cells.
const RUN_OFF: f64 = 100.0;
/// The plan uses a cost if it puts this share of the tolerance on it. It could do without a smaller flow.
const TRICKLE: f64 = 0.1;

/// The size of the costs and constraint terms that the plan meets, for a unit of mass.
pub fn cost_scale(cx: &Context, at: &Iterate) -> Result<f64> {
    // Only the caller's constraints explain anything: another multiplier can grow together with the lines', which cancel it.
    let term = |(k, _): (usize, usize)| at.plan.mean_sizes[k] * at.duals.multiplier(Family::Global, k).abs();
    let constraints = cx.problem.given_constraints().map(term);
    // So do the multipliers of block sums, and those that a penalty sets.
    let stated = |family: Family| -> f64 {
        let is_stated = |&k: &usize| family == Family::Blocks || cx.problem.targets[family][k].weight().is_some();
        (0..at.plan.sums[family].len())
            .filter(is_stated)
            .map(|k| at.size_of(family, k) * at.duals.multiplier(family, k).abs())
            .sum()
    };
    let of_targets =
        if cx.problem.has_blocks() || cx.problem.has_side_targets() { Family::total(cx.team, stated) } else { 0.0 };
    Ok(at.plan.cost.abs() + cost_spread(cx, at.duals.eta)? + (constraints.sum::<f64>() + of_targets) / at.duals.eta)
}

/// Whether the duals are too large for their plan to be believed. A solve that `had_help` can be repeated from cold, so it is
/// judged more strictly.
pub fn is_imprecise(cx: &mut Context, at: &Iterate, tolerance: f64, had_help: bool) -> Result<bool> {
    // A row has been scaled by more digits than its correction has kept.
    if cx.team.total(weighed(at, &at.duals.correction, Family::Rows)) > unseen(tolerance) {
        return Ok(true);
    }
    let Some(size) = visible_size(cx, at, tolerance) else { return Ok(false) };
    let scale = cost_scale(cx, at)?;
    // The plan's cost says too little where only a trickle crosses a barrier, or where costs of both signs cancel.
    if size <= EXPLAINED * scale || mass_on_costs_above(cx, &at.duals, size / EXPLAINED)? >= TRICKLE * tolerance {
        return Ok(false);
    }
    let of_row_constraints = cx.team.total(weighed(at, &at.duals.base, Family::WithinRows));
    let is_levered = size <= (EXPLAINED * of_row_constraints).min(LEVERED.0 * scale).min(LEVERED.1 / at.duals.eta);
    // It can also take large duals to keep the plan off cells with a large reward.
    Ok(had_help || !is_levered && size > EXPLAINED * cost_range(cx)?.min(RESOLVED_RATIO * scale))
}

/// Whether converged duals look like those of a problem that misses feasibility by less than the tolerance.
pub fn have_run_off(cx: &Context, at: &Iterate, tolerance: f64) -> Result<bool> {
    let Some(size) = visible_size(cx, at, tolerance) else { return Ok(false) };
    Ok(size > RUN_OFF * cost_range(cx)?.max(cost_scale(cx, at)?))
}

/// The size of the duals, if their rounding shows in the plan.
fn visible_size(cx: &Context, at: &Iterate, tolerance: f64) -> Option<f64> {
    let size = Family::total(cx.team, |family| weighed(at, &at.duals.base, family));
    let is_unseen = at.duals.eta * size <= unseen(tolerance);
    (!is_unseen).then_some(size)
}

/// The largest term of an exponent whose rounding the tolerance hides.
fn unseen(tolerance: f64) -> f64 {
    tolerance.max(1e-12) / f64::EPSILON
}

fn weighed(at: &Iterate, duals: &Vectors, family: Family) -> f64 {
    duals[family].iter().zip(&at.plan.sums[family]).map(|(dual, sum)| (dual * sum).abs()).sum()
}

/// The end of the message of a stall, where the rounding of the highest costs is more than eta can overlook.
pub fn barrier_advice(cx: &Context, at: &Iterate) -> Result<String> {
    let (eta, range) = (at.duals.eta, cost_range(cx)?);
    let spread = cost_spread(cx, eta)?;
    if f64::EPSILON * eta * range <= 1.0 && (spread == 0.0 || range <= RESOLVED_RATIO * spread) {
        return Ok(String::new());
    }
    Ok(format!(
        ". The likely cause is a barrier: a huge cost, {range:.1e} above the least, whose rounding hides the others. If the plan \
         has to cross it, make it at most 1e12 times their size. If not, forbid its cells with +inf"
    ))
}

fn mass_on_costs_above(cx: &Context, duals: &Duals, least: f64) -> Result<f64> {
    let (plan, candidates) = (Plan { duals, rounding: None }, Candidates::of_plan(cx, duals)?);
    let rows = Rows::new(cx, duals, &candidates);
    let [_, total] = rows.scan(cx, Reduction::Sum, [0, 1], |row, _, total, [buffer, ..]| {
        let cells = plan.masses(rows, &row, 1.0, buffer).iter().zip(row.cost);
        total[0] += cells.map(|(&mass, cost)| if cost.abs() >= least { mass } else { 0.0 }).sum::<f64>();
    })?;
    Ok(total[0])
}
