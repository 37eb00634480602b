//! The multiplier at which a row without cell bounds has a given mean of one set of weights.
//!
//! The cells whose weight lies above that mean must balance those below it, like the two arms of a lever. The logarithm of
//! their ratio is nearly straight in the multiplier, and exactly so for two cells. So Newton's method on it needs two or three
//! steps from anywhere, where on the mean itself it would creep along an exponential.

#![allow(clippy::disallowed_methods, reason = "no other rank repeats the work on a row")]

use crate::kernel::{Affine, Simd, TiltedSums};

/// A row that needs more is degenerate, or is held up by rounding.
const MOST_STEPS: usize = 8;

/// The step at which `exp(z + step * levers)` gives the levers a mean of at most `tolerance` in size, or `lowest` if the mean
/// is positive there. `out` gets those values, scaled to a largest of 1. `None` if it is not found within `longest`.
pub fn centre(
    simd: Simd,
    z: &[f64],
    levers: Affine,
    [lowest, longest]: [f64; 2],
    tolerance: f64,
    out: &mut [f64],
) -> Option<(f64, TiltedSums)> {
    let (mut step, mut bracket) = (0.0, [f64::NEG_INFINITY, f64::INFINITY]);
    for _ in 0..MOST_STEPS {
        let sums = simd.tilted_exp(z, step, levers, out);
        let [above, below] = sums.first;
        if (above - below).abs() <= tolerance * sums.all || step <= lowest && above > below {
            return Some((step, sums)).filter(|_| sums.top.is_finite());
        }
        bracket[usize::from(above > below)] = step;
        let newton = step - (above / below).ln() / (sums.second[0] / above + sums.second[1] / below);
        if !newton.is_finite() || newton == step || newton.abs() > longest {
            return None;
        }
        let is_inside = bracket[0] < newton && newton < bracket[1];
        step = if is_inside { newton } else { 0.5 * (bracket[0] + bracket[1]) }.max(lowest);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(z: &[f64], levers: &[f64], limits: [f64; 2]) -> Option<f64> {
        let simd = Simd::chosen().unwrap();
        centre(simd, z, Affine::identity(levers), limits, 1e-13, &mut vec![0.0; z.len()]).map(|(step, _)| step)
    }

    #[test]
    fn two_cells_are_levelled_from_afar() {
        // 0.25 exp(300 + 0.25 s) = 0.5 exp(-0.5 s).
        let found = step(&[300.0, 0.0], &[0.25, -0.5], [f64::NEG_INFINITY, 1e4]).unwrap();
        assert!((found - (2f64.ln() - 300.0) / 0.75).abs() < 1e-11, "{found}");
    }

    #[test]
    fn a_multiplier_stops_at_its_bound() {
        assert_eq!(step(&[3.0, 0.0], &[1.0, -1.0], [-1.0, 1e4]), Some(-1.0));
        assert_eq!(step(&[-3.0, 0.0], &[1.0, -1.0], [0.0, 1e4]), Some(1.5));
    }

    #[test]
    fn rows_that_cannot_be_levelled_are_declined() {
        let free = [f64::NEG_INFINITY, 1e4];
        assert_eq!(step(&[0.0, 0.0], &[1.0, 2.0], free), None);
        assert_eq!(step(&[f64::NEG_INFINITY; 2], &[1.0, -1.0], free), None);
        assert_eq!(step(&[100.0, 0.0], &[1e-3, -1e-3], free), None);
    }
}
