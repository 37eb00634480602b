//! The exponential of a vector, to about one unit in the last place. NaN stays NaN.

use std::f64::consts::LOG2_E;
use std::hint::black_box;

use super::lanes::{Isa, Vector};

/// Below this the result is 0. It would soon be subnormal, and many processors are slow on those.
const UNDERFLOW: f64 = -708.0;
/// Above this the result is infinite whatever the argument. The power of two stops here, and the series takes the rest.
const OVERFLOW: f64 = 710.0;
/// Adding 1.5 * 2^52 rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// ln 2 in two parts. The first has so few bits that its product with any exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe62e42fee00000);
const LN_2_LOW: f64 = 1.9082149292705877e-10;

/// `2 (exp(r) - 1) / r` for `|r| <= ln 2 / 2`, highest degree first: the Taylor series, economised with Chebyshev's polynomials.
/// It leaves a relative error under 2e-17 in `exp(r)`.
const SERIES: [f64; 11] = [
    5.0210430331298735e-8,
    5.524017298292903e-7,
    5.51145108088352e-6,
    4.960304259950185e-5,
    0.0003968253974963503,
    0.002777777783442308,
    0.01666666666665227,
    0.08333333333324826,
    0.3333333333333334,
    1.0000000000000002,
    2.0,
];

/// An instruction set, with its quickest way to take exponentials.
pub trait Exponential: Isa {
    #[inline(always)]
    fn exps<const N: usize>(x: [Vector<Self>; N]) -> [Vector<Self>; N] {
        by_polynomial(x)
    }
}

impl Exponential for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Exponential for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Exponential for pulp::x86::V3 {}

#[cfg(target_arch = "x86_64")]
impl Exponential for pulp::x86::V4 {
    #[inline(always)]
    fn exps<const N: usize>(mut x: [Vector<Self>; N]) -> [Vector<Self>; N] {
        for x in &mut x {
            *x = by_table(*x);
        }
        x
    }
}

/// Splits `x` into `k ln 2 + r`, with `k` the nearest multiple of `1 / parts`. Gives `k` plus the rounder, `k` and `r`.
#[inline(always)]
fn reduce<S: Isa>(x: Vector<S>, parts: f64) -> [Vector<S>; 3] {
    let isa = x.isa;
    let shifted = x.min(isa.splat(OVERFLOW)).mul_add(isa.splat(LOG2_E), isa.splat(ROUNDER / parts));
    let k = shifted - isa.splat(ROUNDER / parts);
    [shifted, k, k.mul_add(isa.splat(-LN_2_LOW), k.mul_add(isa.splat(-LN_2_HIGH), x))]
}

/// Each operation is done on all the vectors in turn, since one vector's operations would mostly wait for each other.
#[inline(always)]
fn by_polynomial<S: Isa, const N: usize>(mut x: [Vector<S>; N]) -> [Vector<S>; N] {
    let isa = x[0].isa;
    let (mut half_powers, mut r, mut sums) = (x, x, [isa.splat(SERIES[0]); N]);
    for at in 0..N {
        [half_powers[at], _, r[at]] = reduce(x[at], 1.0);
    }
    // If the compiler could unroll this loop, it would finish one vector after another again.
    for &coefficient in if N > 1 { black_box(&SERIES[1..]) } else { &SERIES[1..] } {
        for at in 0..N {
            sums[at] = sums[at].mul_add(r[at], isa.splat(coefficient));
        }
    }
    for at in 0..N {
        // 2^(k - 1), because 2^k overflows a little before the result does.
        for lane in half_powers[at].lanes_mut() {
            *lane = f64::from_bits(lane.to_bits().wrapping_add(1022) << 52);
        }
        let twice = sums[at].mul_add(r[at], isa.splat(2.0));
        x[at] = isa.splat(0.0).where_(x[at].below(isa.splat(UNDERFLOW)), twice * half_powers[at]);
    }
    x
}

/// AVX-512 looks up sixteen powers of two in one instruction, which halves the polynomial.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn by_table(x: Vector<pulp::x86::V4>) -> Vector<pulp::x86::V4> {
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
    let mut series = isa.splat(1.0 / 5040.0);
    for factorial in [720.0, 120.0, 24.0, 6.0, 2.0, 1.0] {
        series = series.mul_add(r, isa.splat(1.0 / factorial));
    }
    let mantissa = series.mul_add(r * power, power);
    let in_range = !x.below(isa.splat(UNDERFLOW)).0;
    x.with(cast(avx512._mm512_maskz_scalef_pd(in_range, cast(mantissa.raw), cast(k.raw))))
}
