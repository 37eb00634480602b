//! The exponential of a vector, to about one unit in the last place. NaN stays NaN.

use std::f64::consts::LOG2_E;

use super::lanes::{Isa, Vector};

/// Below this the result is 0. It would soon be subnormal, and many processors are slow on those.
pub const UNDERFLOW: f64 = -708.0;
/// Above this the result is infinite whatever the argument, which may therefore be clamped.
const OVERFLOW: f64 = 710.0;
/// Adding 1.5 * 2^52 rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// ln 2 in two parts. The first has so few bits that its product with any exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe62e42fee00000);
const LN_2_LOW: f64 = 1.9082149292705877e-10;

const INVERSE_FACTORIALS: [f64; 14] = {
    let (mut table, mut factorial, mut k) = ([1.0; 14], 1.0, 1);
    while k < table.len() {
        factorial *= k as f64;
        table[k] = 1.0 / factorial;
        k += 1;
    }
    table
};

/// Splits `x` into `k ln 2 + r`, with `k` the nearest multiple of `1 / parts`. Gives `k` plus the rounder, `k` and `r`.
#[inline(always)]
fn reduce<S: Isa>(x: Vector<S>, parts: f64) -> [Vector<S>; 3] {
    let isa = x.isa;
    let ceiling = isa.splat(OVERFLOW);
    let x = ceiling.where_(ceiling.below(x), x);
    let shifted = x.mul_add(isa.splat(LOG2_E), isa.splat(ROUNDER / parts));
    let k = shifted - isa.splat(ROUNDER / parts);
    [shifted, k, k.mul_add(isa.splat(-LN_2_LOW), k.mul_add(isa.splat(-LN_2_HIGH), x))]
}

/// `(exp(r) - 1) / r`, from the Taylor series of exp up to `DEGREE`.
#[inline(always)]
fn series<S: Isa, const DEGREE: usize>(r: Vector<S>) -> Vector<S> {
    let mut sum = r.isa.splat(INVERSE_FACTORIALS[DEGREE]);
    for &coefficient in INVERSE_FACTORIALS[1..DEGREE].iter().rev() {
        sum = sum.mul_add(r, r.isa.splat(coefficient));
    }
    sum
}

#[inline(always)]
pub fn by_polynomial<S: Isa>(x: Vector<S>) -> Vector<S> {
    let isa = x.isa;
    let [mut half_power, _, r] = reduce(x, 1.0);
    // 2^(k - 1), because 2^k overflows a little before the result does.
    for lane in half_power.lanes_mut() {
        *lane = f64::from_bits(lane.to_bits().wrapping_add(1022) << 52);
    }
    let twice = series::<S, 13>(r).mul_add(r + r, isa.splat(2.0));
    isa.splat(0.0).where_(x.below(isa.splat(UNDERFLOW)), twice * half_power)
}

/// AVX-512 looks up sixteen powers of two in one instruction, which halves the polynomial.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn by_table(x: Vector<pulp::x86::V4>) -> Vector<pulp::x86::V4> {
    use pulp::cast;

    /// 2^(k / 16).
    const POWERS: [f64; 16] = [
        1.0,
        1.0442737824274138,
        1.0905077326652577,
        1.1387886347566916,
        1.189207115002721,
        1.241857812073484,
        1.2968395546510096,
        1.3542555469368927,
        std::f64::consts::SQRT_2,
        1.4768261459394993,
        1.5422108254079407,
        1.6104903319492543,
        1.681792830507429,
        1.7562521603732995,
        1.8340080864093424,
        1.9152065613971474,
    ];
    let (isa, avx512) = (x.isa, x.isa.avx512f);
    let [shifted, k, r] = reduce(x, 16.0);
    let [low, high]: [[f64; 8]; 2] = cast(POWERS);
    let power = x.with(cast(avx512._mm512_permutex2var_pd(cast(low), cast(shifted.raw), cast(high))));
    let mantissa = series::<_, 7>(r).mul_add(r * power, power);
    let in_range = !x.below(isa.splat(UNDERFLOW)).0;
    x.with(cast(avx512._mm512_maskz_scalef_pd(in_range, cast(mantissa.raw), cast(k.raw))))
}
