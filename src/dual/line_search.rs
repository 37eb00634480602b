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
/// With families, a shortened step that still has this share of its first slope has stopped short of a kink. At most so many
/// more trials go on to just beyond it, where the next Hessian can see it.
const UNSPENT_SLOPE: f64 = 0.7;
const MOST_REFINEMENTS: usize = 12;

/// A step is lengthened while it keeps this share of its first slope: so many times, and by a factor within these limits.
const SPARE_SLOPE: f64 = 0.4;
const MOST_EXTENSIONS: usize = 2;
const EXTENSION: (f64, f64) = (1.3, 4.0);

/// A point on the line.
#[derive(Clone, Copy)]
struct Probe {
    length: f64,
    /// Since the start, unless it is lost in rounding.
    gain: Option<f64>,
    slope: f64,
}

/// The first acceptable iterate from `length` down, with its length. It is the last that was evaluated.
/// `None` if there is none, or after a request to stop.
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
    let mut try_length = |cx: &mut Context, length: f64| -> Result<(Iterate, Probe, f64, bool)> {
        let trial = evaluate(cx, from.duals.moved(cx.problem, length, direction))?;
        let measured = trial.gain_over(from, cx);
        // Near the optimum the values of F differ by less than their rounding, but the slopes still tell the gain.
        let drowned = measured.value.abs() <= measured.noise && measured.noise.is_finite();
        let last_slope = if drowned || cx.problem.families.any() { trial.slope(cx, direction) } else { f64::NAN };
        let gain = if drowned { 0.5 * length * (slope + last_slope) } else { measured.value };
        let sufficient = gain >= SUFFICIENT_GAIN * length * slope && gain.is_finite();
        let is_acceptable = sufficient || drowned && trial.error_in(cx, &from.units) < from.residual(cx);
        Ok((trial, Probe { length, gain: (!drowned).then_some(gain), slope: last_slope }, gain, is_acceptable))
    };
    let mut too_long = None;
    for _ in 0..MOST_TRIALS {
        let (mut trial, mut short, gain, is_acceptable) = try_length(cx, length)?;
        if is_acceptable {
            let Some(mut long) = too_long.filter(|_| cx.problem.families.any()) else {
                return Ok(Some((trial, length)));
            };
            for _ in 0..MOST_REFINEMENTS {
                if short.slope < UNSPENT_SLOPE * slope || cx.should_stop() {
                    break;
                }
                let (further, probe, _, is_acceptable) = try_length(cx, top_between(short, long))?;
                length = probe.length;
                if is_acceptable { (trial, short) = (further, probe) } else { long = probe }
            }
            let trial = if length == short.length { trial } else { try_length(cx, short.length)?.0 };
            return Ok(Some((trial, short.length)));
        }
        if cx.should_stop() {
            break;
        }
        too_long = Some(short);
        let parabola_top = 0.5 * length * slope / (length * slope - gain);
        length *= if parabola_top > HOPELESS { parabola_top.clamp(SHRINK.0, SHRINK.1) } else { HOPELESS_SHRINK };
    }
    Ok(None)
}

/// Goes on from `reached`, the last iterate evaluated and a full step from `from`, to a length of at most `longest`.
/// The result is again the last that was evaluated.
pub fn extend_step(
    cx: &mut Context,
    from: &Iterate,
    direction: &Vectors,
    mut reached: Iterate,
    longest: f64,
    mut evaluate: impl FnMut(&mut Context, Duals) -> Result<Iterate>,
) -> Result<Iterate> {
    let (first_slope, mut length) = (from.slope(cx, direction), 1.0);
    for _ in 0..MOST_EXTENSIONS {
        let spare = reached.slope(cx, direction) / first_slope;
        let further = (length / (1.0 - spare).max(EXTENSION.1.recip())).min(longest);
        if !(spare >= SPARE_SLOPE && further >= EXTENSION.0 * length) || cx.should_stop() {
            break;
        }
        let trial = evaluate(cx, from.duals.moved(cx.problem, further, direction))?;
        let gain = trial.gain_over(&reached, cx);
        if !(gain.value > gain.noise || !trial.is_below(&reached, cx) && trial.slope(cx, direction) >= 0.0) {
            return evaluate(cx, reached.duals);
        }
        (reached, length) = (trial, further);
    }
    Ok(reached)
}

/// The maximum of a function that is straight from `short` to a kink, and from there a parabola to `long`.
fn top_between(short: Probe, long: Probe) -> f64 {
    let (span, fall) = (long.length - short.length, short.slope - long.slope);
    let curved = short.gain.zip(long.gain).map(|(first, last)| 2.0 * (first + short.slope * span - last) / fall);
    let share =
        curved.map(|curved| 1.0 + curved * long.slope / fall / span).filter(|share| *share > 0.0 && *share < 1.0);
    short.length + span * share.map_or(0.5, |share| share.clamp(0.05, 0.95))
}
