//! The powers of two that bring a sum's weights into the range where their squares fit in a double.

use crate::kernel::Portable;

/// Up to this power of two between the largest weight and the least that matters, the square of the least has digits to spare.
const NARROW: f64 = 256.0;
/// No weight is brought above this power of two, which leaves its square room for a plan whose mass is far above 1.
const HIGHEST: f64 = 500.0;
/// Both a stretch and its inverse are normal numbers.
const MOST_STRETCH: f64 = 1000.0;

fn exponent(size: f64) -> f64 {
    size.portable_log2().floor()
}

fn power(exponent: f64) -> f64 {
    exponent.clamp(-MOST_STRETCH, MOST_STRETCH).portable_exp2()
}

/// Brings `size` between 1 and 2.
pub fn stretch(size: f64) -> f64 {
    power(-exponent(size))
}

/// The same, unless numbers from `least` to `greatest` matter and those are far apart. Then they come to lie on either side of 1.
pub fn stretch_within(size: f64, [least, greatest]: [f64; 2]) -> f64 {
    let span = exponent(greatest) - exponent(least);
    if span > NARROW { power((0.5 * span).floor().min(HIGHEST) - exponent(greatest)) } else { stretch(size) }
}
