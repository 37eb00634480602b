//! Preconditioned conjugate gradients.

use super::{add_scaled, dot};
use crate::error::Result;

/// A symmetric positive definite matrix, with a preconditioner and a stopping rule.
pub trait LinearSystem {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()>;
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]);
    fn is_solved(&mut self, residual: &[f64]) -> bool;
}

pub struct Progress {
    pub iterations: usize,
    /// The iteration limit ended the run.
    pub cut_off: bool,
}

/// Improves `x`, whose residual is `residual`, and keeps the two in step.
pub fn conjugate_gradients(
    system: &mut impl LinearSystem,
    x: &mut [f64],
    residual: &mut [f64],
    limit: usize,
) -> Result<Progress> {
    let [mut direction, mut image, mut smoothed] = [(); 3].map(|()| vec![0.0; x.len()]);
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
            return Ok(Progress { iterations, cut_off: false });
        }
        add_scaled(x, step, &direction);
        add_scaled(residual, -step, &image);
        if system.is_solved(residual) {
            return Ok(Progress { iterations, cut_off: false });
        }
        previous_energy = energy;
    }
    Ok(Progress { iterations: limit, cut_off: true })
}
