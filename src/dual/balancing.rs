//! Coordinate steps for weighted sums that are far off, which Newton's method would mend by only a factor of e a step.

use super::Iterate;
use crate::kernel::Portable;
use crate::problem::{BlockFamily, Family, Problem, Vectors};

/// One scaling moves an exponent by at most this, which stays clear of overflow.
pub const LONGEST_SCALING: f64 = 200.0;
/// Terms whose mass has to vanish are thinned by this power of e at a time, which takes them below any tolerance.
const LONGEST_THINNING: f64 = 30.0;

/// A sum's terms of one sign: a step `d` multiplies their `sum` by at most `exp(rate d)`.
#[derive(Clone, Copy)]
pub struct Part {
    pub sum: f64,
    pub rate: f64,
}

/// Sinkhorn's steps for the sums of a family that are off by this `factor`. Their cells are disjoint, so all can move at once.
/// `None` unless those sums have more than the `least` error between them.
pub fn block_steps(problem: &Problem, at: &Iterate, family: &BlockFamily, factor: f64, least: f64) -> Option<Vectors> {
    let slope_if_far = |k: usize| {
        let (law, b, sum) = at.state(problem, Family::Blocks, k);
        let (slope, size) = (law.projected_slope(b, sum), at.size_of(Family::Blocks, k).max(law.demand(b).abs()));
        if slope.abs() >= (1.0 - factor.recip()) * size { slope } else { 0.0 }
    };
    let far: f64 = family.sums.clone().map(|k| slope_if_far(k).abs()).sum();
    if far <= least * family.size() && far.is_finite() {
        return None;
    }
    let (mut blocks, [has_negative, has_positive]) = (vec![0.0; problem.targets.blocks.len()], family.signs());
    for (k, slope) in family.sums.clone().map(|k| (k, slope_if_far(k))).filter(|&(_, slope)| slope != 0.0) {
        let ((law, b, sum), size) = (at.state(problem, Family::Blocks, k), at.size_of(Family::Blocks, k));
        let part = |sum: f64, exists: bool| Part { sum, rate: if exists { family.size_in(k) } else { 0.0 } };
        let parts = [part(0.5 * (size + sum), has_positive), part(0.5 * (size - sum), has_negative)];
        blocks[k] = balancing_step(|step| law.demand(b + step), slope.signum(), parts, family.size_in(k));
    }
    Some(Vectors { blocks, ..Vectors::default() })
}

/// The step at which a sum would meet its `demand` if nothing else moved, by bisection. `size` is its largest weight.
pub fn balancing_step(demand: impl Fn(f64) -> f64, direction: f64, [positive, negative]: [Part; 2], size: f64) -> f64 {
    let grown = |part: Part, step: f64| {
        if part.rate > 0.0 { part.sum.max(f64::MIN_POSITIVE) * (part.rate * step).portable_exp() } else { 0.0 }
    };
    let slope = |step| demand(step) - grown(positive, step) + grown(negative, -step);
    let growing = if direction > 0.0 { positive } else { negative };
    let (longest, rate) =
        (if growing.rate > 0.0 { LONGEST_SCALING } else { LONGEST_THINNING }, positive.rate.max(negative.rate));
    let (mut short, mut long) = (0.0, direction * longest / rate.max(size));
    // To a hundredth in the exponent.
    while (long - short).abs() * rate.max(size) > 0.01 {
        let middle = 0.5 * (short + long);
        if direction * slope(middle) > 0.0 { short = middle } else { long = middle }
    }
    short
}
