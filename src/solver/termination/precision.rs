//! Whether the duals are small enough for the costs to be seen through their rounding.
//!
//! Duals are not unique where the plan falls into pieces. Huge ones still give a small residual, but for another cost.

use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::maxima;
use crate::problem::{Family, Vectors};
use crate::screen::cost_spread;

/// Long chains of cells can make the duals this many times the costs that the plan uses.
const EXPLAINED: f64 = 1e4;

/// The size of the costs and constraint terms that the plan meets, for a unit of mass.
pub fn cost_scale(cx: &Context, at: &Iterate) -> Result<f64> {
    // Only the caller's constraints explain anything: another multiplier can grow together with the lines', which cancel it.
    let term = |(k, _): (usize, usize)| at.plan.mean_sizes[k] * at.duals.multiplier(Family::Global, k).abs();
    let constraints = cx.problem.given_constraints().map(term);
    Ok(at.plan.cost.abs() + cost_spread(cx, at.duals.eta)? + constraints.sum::<f64>() / at.duals.eta)
}

/// Whether the duals are needlessly large, and round the exponents by more than the tolerance.
pub fn is_imprecise(cx: &mut Context, at: &Iterate, tolerance: f64) -> Result<bool> {
    let problem = cx.problem;
    let size = problem.dual_size(&at.duals.base, cx.team);
    if f64::EPSILON * at.duals.eta * size <= tolerance.max(1e-12) || size <= EXPLAINED * cost_scale(cx, at)? {
        return Ok(false);
    }
    // Offsets of both signs in the rows' costs cancel in the plan's cost, but not in the duals.
    let offsets = maxima(cx, &Duals::zeros(problem), Family::Rows)?;
    Ok(size > EXPLAINED * problem.dual_size(&Vectors { rows: offsets, ..Vectors::default() }, cx.team))
}
