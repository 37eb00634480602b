//! Exponentials that are held between two limits, and the logarithms of those limits.

use std::f64::consts::{LN_2, SQRT_2};

use super::Affine;
use super::lanes::{Isa, Lanes, Vector};

/// The logarithms of the least and the most that each value may be.
#[derive(Clone, Copy, Default)]
pub struct Limits<'a> {
    pub low: Option<&'a [f64]>,
    pub high: Option<&'a [f64]>,
}

impl Limits<'_> {
    #[inline(always)]
    fn clamp<S: Isa, const WHOLE: bool>(self, at: Lanes<S, WHOLE>, mut exponent: Vector<S>) -> Vector<S> {
        if let Some(high) = self.high {
            exponent = exponent.min(at.load(high));
        }
        if let Some(low) = self.low {
            exponent = exponent.max(at.load(low));
        }
        exponent
    }
}

#[derive(Clone, Copy, Default)]
pub struct ClampedSums {
    pub all: f64,
    /// Over the values that are not held at a limit.
    pub free: f64,
    /// The sum of each value times the amount by which its exponent was cut, and of the sizes of those terms.
    pub excess: [f64; 2],
}

/// Splits off the exponent, and sums the series of `2 atanh(s)` for what is left. Subnormal numbers count as 0.
#[inline(always)]
fn ln<S: Isa>(x: Vector<S>) -> Vector<S> {
    const LEAST_MANTISSA: u64 = (0.5 * SQRT_2).to_bits();
    const TWO_TO_52: u64 = 0x433 << 52;
    let (isa, mut mantissa, mut exponent) = (x.isa, x, x);
    for (mantissa, exponent) in mantissa.lanes_mut().iter_mut().zip(exponent.lanes_mut()) {
        let moved = mantissa.to_bits().wrapping_add(1f64.to_bits() - LEAST_MANTISSA);
        *exponent = f64::from_bits(moved >> 52 | TWO_TO_52) - (f64::from_bits(TWO_TO_52) + 1023.0);
        *mantissa = f64::from_bits((moved & ((1 << 52) - 1)) + LEAST_MANTISSA);
    }
    let s = (mantissa - isa.splat(1.0)) / (mantissa + isa.splat(1.0));
    let mut series = isa.splat(2.0 / 21.0);
    for k in (0..10).rev() {
        series = series.mul_add(s * s, isa.splat(2.0 / f64::from(2 * k + 1)));
    }
    let finite = exponent.mul_add(isa.splat(LN_2), series * s);
    isa.splat(f64::NEG_INFINITY)
        .where_(x.below(isa.splat(f64::MIN_POSITIVE)), finite.where_(x.below(isa.splat(f64::INFINITY)), x))
}

kernels! {
    /// That of a value that is not positive is `-inf`.
    pub fn write_logs(isa, values: Affine, out: &mut [f64]) {
        for_lanes!(at in isa, out.len(), {
            at.store(out, ln(values.load(at)));
        });
    }

    /// Writes `exp(x + shift)` within the limits, whose upper one is at most `ceiling`, to `out`. `free` gets the same, but 0
    /// where a limit holds it.
    pub fn clamped_exp(isa, x: &[f64], shift: f64, limits: Limits, ceiling: f64, out: &mut [f64], free: &mut [f64]) -> ClampedSums {
        let (zero, out, free) = (isa.splat(0.0), &mut out[..x.len()], &mut free[..x.len()]);
        let [mut all, mut unheld, mut excess, mut size] = [zero; 4];
        let limits = Limits { low: limits.low.map(|low| &low[..x.len()]), high: limits.high.map(|high| &high[..x.len()]) };
        let (shift, ceiling) = (isa.splat(shift), isa.splat(ceiling));
        for_exps!(at in isa, x.len(), value = exp(exponent = limits.clamp(at, (at.load(x) + shift).min(ceiling))), {
            let (wanted, value) = (at.load(x) + shift, at.filled(value, 0.0));
            let cut = (value * (wanted - exponent)).where_(zero.below(value), zero);
            let kept = zero.where_(zero.below(cut.abs()), value);
            at.store(out, value);
            at.store(free, kept);
            (all, unheld, excess, size) = (all + value, unheld + kept, excess + cut, size + cut.abs());
        });
        ClampedSums { all: all.sum(), free: unheld.sum(), excess: [excess.sum(), size.sum()] }
    }

    /// The shifts beyond which every finite value is at a limit. The `defaults` stand in for limits that are missing or
    /// further out.
    pub fn shifts_to_limits(isa, x: &[f64], limits: Limits, defaults: [f64; 2]) -> [f64; 2] {
        let ([floor, ceiling], none) = (defaults.map(#[inline(always)] |limit| isa.splat(limit)), isa.splat(f64::NEG_INFINITY));
        let (mut above, mut below) = (none, none);
        for_lanes!(at in isa, x.len(), {
            let value = at.filled(at.load(x), f64::NEG_INFINITY);
            let low = limits.low.map_or(floor, #[inline(always)] |low| at.load(low).max(floor));
            let high = limits.high.map_or(ceiling, #[inline(always)] |high| at.load(high).min(ceiling));
            above = above.max((value - low).where_(none.below(value), none));
            below = below.max((high - value).where_(none.below(value), none));
        });
        [-above.largest(), below.largest()]
    }

    /// Writes `factor * x` over `x` and to `copy`.
    pub fn scale_and_copy(isa, x: &mut [f64], factor: f64, copy: &mut [f64]) {
        let copy = &mut copy[..x.len()];
        for_lanes!(at in isa, x.len(), {
            let scaled = at.load(x) * isa.splat(factor);
            at.store(x, scaled);
            at.store(copy, scaled);
        });
    }

    pub fn add_constant(isa, x: &mut [f64], shift: f64) {
        for_lanes!(at in isa, x.len(), {
            at.store(x, at.load(x) + isa.splat(shift));
        });
    }

    /// Writes the distance at which each value lies outside the limits.
    pub fn write_overshoots(isa, x: &[f64], limits: Limits, out: &mut [f64]) {
        for_lanes!(at in isa, x.len(), {
            let (value, zero) = (at.load(x), isa.splat(0.0));
            let above = limits.high.map_or(zero, #[inline(always)] |high| (value - at.load(high)).max(zero));
            at.store(out, limits.low.map_or(above, #[inline(always)] |low| (at.load(low) - value).max(above)));
        });
    }

    /// Reflects the values that lie above `high` in it, and returns the largest result.
    pub fn reflect(isa, x: &mut [f64], high: &[f64]) -> f64 {
        let (high, mut top) = (&high[..x.len()], isa.splat(f64::NEG_INFINITY));
        for_lanes!(at in isa, x.len(), {
            let (value, high) = (at.load(x), at.load(high));
            let reflected = (high + (high - value)).where_(high.below(value), value);
            at.store(x, reflected);
            top = top.max(at.filled(reflected, f64::NEG_INFINITY));
        });
        top.largest()
    }

    /// Writes `y + factor * values`, where `y` is what `out` holds unless it is given. Returns the largest result.
    pub fn add_affine(isa, y: Option<&[f64]>, factor: f64, values: Affine, out: &mut [f64]) -> f64 {
        let mut top = isa.splat(f64::NEG_INFINITY);
        for_lanes!(at in isa, out.len(), {
            let sum = at.load(y.unwrap_or(out)) + values.load(at) * isa.splat(factor);
            at.store(out, sum);
            top = top.max(at.filled(sum, f64::NEG_INFINITY));
        });
        top.largest()
    }
}
