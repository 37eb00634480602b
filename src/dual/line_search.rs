//! Backtracking along an ascent direction.

use super::{Context, Duals, Iterate};
use crate::error::Result;
use crate::problem::Vectors;

/// Armijo's rule: a step must gain this share of what its first slope promises.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// Each trial is between these shares of the one before.
const SHRINK: (f64, f64) = (0.3, 0.5);
/// Where a parabola through the gain has its top below the first share, or the trial overflows, it is cut to the second.
const HOPELESS: f64 = 1e-4;
const HOPELESS_SHRINK: f64 = 0.1;
/// Enough to shorten a step by 12 to 40 orders of magnitude.
const MOST_TRIALS: usize = 40;

/// The first acceptable iterate from `length` down, with its length. `None` if there is none, or after a request to stop.
pub fn line_search(
    cx: &mut Context,
    from: &Iterate,
    direction: &Vectors,
    mut length: f64,
    mut evaluate: impl FnMut(&mut Context, Duals) -> Result<Iterate>,
) -> Result<Option<(Iterate, f64)>> {
    let slope = from.slope(cx, direction);
    if !(slope > 0.0 && slope.is_finite()) {
        return Ok(None);
    }
    for _ in 0..MOST_TRIALS {
        let trial = evaluate(cx, from.duals.moved(cx.problem, length, direction))?;
        let measured = trial.gain_over(from, cx);
        // Near the optimum the values of F differ by less than their rounding, but the slopes still tell the gain.
        let drowned = measured.value.abs() <= measured.noise && measured.noise.is_finite();
        let gain = if drowned { 0.5 * length * (slope + trial.slope(cx, direction)) } else { measured.value };
        let sufficient = gain >= SUFFICIENT_GAIN * length * slope && gain.is_finite();
        if sufficient || drowned && trial.error_in(cx, &from.units) < from.residual(cx) {
            return Ok(Some((trial, length)));
        }
        if cx.should_stop() {
            break;
        }
        let parabola_top = 0.5 * length * slope / (length * slope - gain);
        length *= if parabola_top > HOPELESS { parabola_top.clamp(SHRINK.0, SHRINK.1) } else { HOPELESS_SHRINK };
    }
    Ok(None)
}
