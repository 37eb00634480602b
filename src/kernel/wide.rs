//! Sums of products in twice the precision of a double, for numbers and for vectors of them (Ogita, Rump and Oishi's Dot2).

use std::ops::{Add, Mul, Sub};

use super::lanes::{Isa, Vector};

/// `2^27 + 1` cuts a double into two halves whose products are exact. Not every processor has a fused product to do that.
const SPLITTER: f64 = 134_217_729.0;

pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    /// `value`, in the shape of this one.
    fn like(self, value: f64) -> Self;
    fn finite_or_zero(self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn like(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn finite_or_zero(self) -> Self {
        if self.is_finite() { self } else { 0.0 }
    }
}

impl<S: Isa> Real for Vector<S> {
    #[inline(always)]
    fn like(self, value: f64) -> Self {
        self.isa.splat(value)
    }

    #[inline(always)]
    fn finite_or_zero(self) -> Self {
        self.where_(self.abs().below(self.like(f64::INFINITY)), self.like(0.0))
    }
}

/// A sum as doubles give it, and what their rounding has lost.
#[derive(Clone, Copy)]
pub struct Wide<T = f64> {
    pub sum: T,
    lost: T,
}

impl<T: Real> Wide<T> {
    #[inline(always)]
    pub fn new(value: T) -> Self {
        Self { sum: value, lost: value.like(0.0) }
    }

    /// By Knuth's TwoSum.
    #[inline(always)]
    pub fn plus(self, term: T) -> Self {
        let sum = self.sum + term;
        let arrived = sum - self.sum;
        Self { sum, lost: self.lost + ((self.sum - (sum - arrived)) + (term - arrived)) }
    }

    /// By Dekker's TwoProduct.
    #[inline(always)]
    pub fn plus_product(self, a: T, b: T) -> Self {
        let (product, (a_high, a_low), (b_high, b_low)) = (a * b, halves(a), halves(b));
        let lost = (((a_high * b_high - product) + a_high * b_low) + a_low * b_high) + a_low * b_low;
        Self { lost: self.lost + lost, ..self }.plus(product)
    }

    /// 0 where the sum is infinite, or too near to that.
    #[inline(always)]
    pub fn lost(self) -> T {
        self.lost.finite_or_zero()
    }

    #[inline(always)]
    pub fn value(self) -> T {
        self.sum + self.lost()
    }
}

#[inline(always)]
fn halves<T: Real>(x: T) -> (T, T) {
    let spread = x * x.like(SPLITTER);
    let high = spread - (spread - x);
    (high, x - high)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_terms_cancel_and_leave_the_small_ones() {
        let (a, b) = (3_037_000_499_i64, 3_037_000_493_i64);
        let (rounded, exact) = (a as f64 * b as f64, i128::from(a) * i128::from(b));
        let found = Wide::new(0.25).plus_product(a as f64, b as f64).plus(-rounded).value();
        assert_ne!(exact, rounded as i128);
        assert_eq!(found, 0.25 + (exact - rounded as i128) as f64);
    }

    #[test]
    fn a_forbidden_cell_stays_infinite() {
        assert_eq!(Wide::new(1e12).plus(f64::NEG_INFINITY).plus_product(2.0, 1e305).value(), f64::NEG_INFINITY);
    }
}
