//! Whether the duals are small enough for the costs to be seen through their rounding.
//!
//! Duals are not unique where the plan falls into pieces. Huge ones still give a small residual, but for another cost.

use crate::dual::{Context, Duals, Iterate, Pilot, row_maxima};
use crate::error::Result;
use crate::problem::Vectors;

/// Long chains of cells can make the duals this many times the costs that the plan uses.
const EXPLAINED: f64 = 1e4;

/// The size of the costs and constraint terms that the plan meets, for a unit of mass.
pub fn cost_scale(cx: &Context, at: &Iterate) -> Result<f64> {
    // The dual of the mass explains nothing: it can grow together with the lines' duals, which cancel it.
    let given = &at.mean_sizes[..cx.problem.mass_constraint().unwrap_or(at.mean_sizes.len())];
    let constraints = given.iter().enumerate().map(|(k, size)| size * at.duals.multiplier(k).abs());
    Ok(at.cost.abs() + Pilot::default().cost_spread(cx, at.duals.eta)? + constraints.sum::<f64>() / at.duals.eta)
}

/// Whether the duals are needlessly large, and round the exponents by more than the tolerance.
pub fn is_blurred(cx: &mut Context, at: &Iterate, tolerance: f64) -> Result<bool> {
    let problem = cx.problem;
    let size = problem.dual_size(&at.duals.base, cx.team);
    if f64::EPSILON * at.duals.eta * size <= tolerance.max(1e-12) || size <= EXPLAINED * cost_scale(cx, at)? {
        return Ok(false);
    }
    // Offsets of both signs in the rows' costs cancel in the plan's cost, but not in the duals.
    let offsets = row_maxima(cx, &Duals::from_base(problem, 1.0, Vectors::zeros(problem)))?;
    Ok(size > EXPLAINED * problem.dual_size(&Vectors { rows: offsets, ..Vectors::default() }, cx.team))
}
