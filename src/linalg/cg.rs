//! Preconditioned conjugate gradients.

use super::{add_scaled, dot};
use crate::error::Result;

/// A symmetric positive definite matrix, with a preconditioner and a stopping rule.
pub trait LinearSystem {
    /// `out` has room for one more entry than `x`, which it may use as scratch.
    fn multiply(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<()>;
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]);
    fn is_solved(&mut self, residual: &[f64]) -> bool;
}

/// Improves `x`, whose residual is `residual`, and keeps the two in step. Returns the iterations that it took.
///
/// It also ends at the `limit` and on a breakdown, so only the residual tells whether the system is solved.
pub fn conjugate_gradients(
    system: &mut impl LinearSystem,
    x: &mut [f64],
    residual: &mut [f64],
    limit: u64,
) -> Result<u64> {
    let ([mut direction, mut smoothed], mut image) = ([(); 2].map(|()| vec![0.0; x.len()]), vec![0.0; x.len() + 1]);
    let mut previous_energy = f64::INFINITY;
    for iterations in 1..=limit {
        system.precondition(residual, &mut smoothed);
        let energy = dot(residual, &smoothed);
        let memory = energy / previous_energy;
        direction.iter_mut().zip(&smoothed).for_each(|(old, new)| *old = new + memory * *old);
        system.multiply(&direction, &mut image)?;
        let step = energy / dot(&direction, &image);
        // Rounding or sparsification can cost the matrix its definiteness. What was found until then still ascends.
        if !(step > 0.0 && step.is_finite()) {
            return Ok(iterations);
        }
        add_scaled(x, step, &direction);
        add_scaled(residual, -step, &image);
        if system.is_solved(residual) {
            return Ok(iterations);
        }
        previous_energy = energy;
    }
    Ok(limit)
}
