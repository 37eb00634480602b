//! The line search along an ascent direction, to Armijo's condition or to Wolfe's weak ones.

use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::problem::Vectors;

/// Armijo's condition: a step must gain this share of what its first slope promises.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// Wolfe's condition: it should keep less than this share of that slope. On an exponential a full step keeps `1 / e`.
const SPARE_SLOPE: f64 = 0.4;
/// A step that fails the first is cut to between these shares, by a parabola through its gain.
const SHRINK: (f64, f64) = (0.3, 0.5);
/// One that fails the second is lengthened by a factor within these limits, by the secant of its slopes.
const STRETCH: (f64, f64) = (1.3, 4.0);
/// Enough to shorten a step by 12 to 20 orders of magnitude.
const MOST_TRIALS: usize = 40;
/// The trials that may follow one that gains enough. Bisection has then placed a kink to four digits.
const MOST_REFINEMENTS: usize = 12;

#[derive(Clone, Copy)]
pub enum Search {
    /// Backtracking from a full step, as in the paper.
    Armijo,
    /// Also goes on while the slope stays steep, up to the `longest` step. That ends just beyond a kink, where the next Hessian
    /// can see it.
    Wolfe { longest: f64 },
}

/// A point on the line.
struct Trial {
    at: Iterate,
    length: f64,
    gain: f64,
    /// The slope of going on, over the first.
    spare: f64,
}

/// An iterate that gains enough, with the length of its step. It is the last that was evaluated.
/// `None` if there is none, or after a request to stop.
pub fn line_search(
    cx: &mut Context,
    from: &Iterate,
    direction: &Vectors,
    search: Search,
    mut evaluate: impl FnMut(&mut Context, Duals) -> Result<Iterate>,
) -> Result<Option<(Iterate, f64)>> {
    let (problem, slope) = (cx.problem, from.slope(cx, direction));
    if !(slope > 0.0 && slope.is_finite()) {
        return Ok(None);
    }
    let mut try_length = |cx: &mut Context, length: f64| -> Result<(Trial, bool)> {
        let at = evaluate(cx, from.duals.clone().moved(problem, length, direction))?;
        let (measured, spare) = (at.gain_over(from, cx), at.onward_slope(cx, direction) / slope);
        // Near the optimum the values of F differ by less than their rounding, but the slopes still tell the gain.
        let is_drowned = measured.value.abs() <= measured.noise && measured.noise.is_finite();
        let gain = if is_drowned { 0.5 * length * (slope + at.slope(cx, direction)) } else { measured.value };
        let gains_enough = gain >= SUFFICIENT_GAIN * length * slope && gain.is_finite()
            || is_drowned && at.error_in(problem, &from.units) < from.residual(problem);
        Ok((Trial { at, length, gain, spare }, gains_enough))
    };

    let (mut length, mut too_long, mut trials) = (1.0, f64::INFINITY, 0);
    let mut best = loop {
        let (trial, gains_enough) = try_length(cx, length)?;
        if gains_enough {
            break trial;
        }
        trials += 1;
        if trials == MOST_TRIALS || cx.should_stop() {
            return Ok(None);
        }
        let parabola_top = 0.5 * length * slope / (length * slope - trial.gain);
        (too_long, length) = (length, length * parabola_top.max(SHRINK.0).min(SHRINK.1));
    };

    let Search::Wolfe { longest } = search else { return Ok(Some((best.at, length))) };
    for _ in 0..MOST_REFINEMENTS {
        let stretched = (best.length / (1.0 - best.spare).max(STRETCH.1.recip())).min(longest);
        let has_room = too_long.is_finite() || stretched >= STRETCH.0 * best.length;
        if !(best.spare >= SPARE_SLOPE && has_room) || cx.should_stop() {
            break;
        }
        length = if too_long.is_finite() { 0.5 * (best.length + too_long) } else { stretched };
        match try_length(cx, length)? {
            (trial, true) if trial.gain >= best.gain || trial.spare >= 0.0 => best = trial,
            _ => too_long = length,
        }
    }
    let best = if length == best.length { best } else { try_length(cx, best.length)?.0 };
    Ok(Some((best.at, best.length)))
}
