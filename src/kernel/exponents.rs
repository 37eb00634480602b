//! Forming a row of exponents, and taking their exponentials.

use super::lanes::{Isa, Lanes, Vector};
use super::wide::Wide;

/// `value * scale + offset`, or 0 where that is below `floor` in size.
#[derive(Clone, Copy)]
pub struct Conversion {
    pub scale: f64,
    pub offset: f64,
    pub floor: f64,
}

impl Conversion {
    pub fn scaling(scale: f64) -> Self {
        Self { scale, offset: 0.0, floor: 0.0 }
    }

    /// May differ from the vector form in the last bit.
    pub fn of(self, value: f64) -> f64 {
        let converted = value * self.scale + self.offset;
        if converted.abs() < self.floor { 0.0 } else { converted }
    }
}

/// Values that are converted as they are loaded.
#[derive(Clone, Copy)]
pub struct Affine<'a> {
    pub data: &'a [f64],
    pub scale: f64,
    pub offset: f64,
    pub floor: f64,
}

impl<'a> Affine<'a> {
    pub fn new(data: &'a [f64], scale: f64, offset: f64) -> Self {
        Self { data, scale, offset, floor: 0.0 }
    }

    pub fn identity(data: &'a [f64]) -> Self {
        Self::new(data, 1.0, 0.0)
    }

    /// For values without an offset.
    pub fn then(self, Conversion { scale, offset, floor }: Conversion) -> Self {
        Self { data: self.data, scale: self.scale * scale, offset, floor }
    }

    pub fn at(&self, index: usize) -> f64 {
        Conversion { scale: self.scale, offset: self.offset, floor: self.floor }.of(self.data[index])
    }

    #[inline(always)]
    pub(super) fn load<S: Isa, const WHOLE: bool>(&self, at: Lanes<S, WHOLE>) -> Vector<S> {
        let isa = at.isa;
        let values = at.load(self.data).mul_add(isa.splat(self.scale), isa.splat(self.offset));
        if self.floor > 0.0 { isa.splat(0.0).where_(values.abs().below(isa.splat(self.floor)), values) } else { values }
    }
}

/// Values with a weight in each of the two sums of [`Exponents`].
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub values: Affine<'a>,
    pub coarse: f64,
    pub fine: f64,
}

/// `gain * (coarse_scalar - minus + coarse + sum of terms) + (fine_scalar + fine + sum of terms)`.
///
/// The two brackets are summed apart, so the rounding of the large first one does not depend on the small second.
pub struct Exponents<'a> {
    pub gain: f64,
    pub minus: &'a [f64],
    pub coarse_scalar: f64,
    pub coarse: &'a [f64],
    pub fine_scalar: f64,
    pub fine: &'a [f64],
    pub terms: &'a [Term<'a>],
    /// The parts of the first bracket are so large that it has to be rounded once only.
    pub is_compensated: bool,
}

/// Taking `terms` apart from `of` lets a short array of them stay in registers.
#[inline(always)]
fn write_exponents<S: Isa>(isa: S, of: &Exponents, terms: &[Term], is_compensated: bool, out: &mut [f64]) -> f64 {
    let (minus, coarse, fine) = (&of.minus[..out.len()], &of.coarse[..out.len()], &of.fine[..out.len()]);
    let (gain, coarse_scalar, fine_scalar) =
        (isa.splat(of.gain), isa.splat(of.coarse_scalar), isa.splat(of.fine_scalar));
    let mut top = isa.splat(f64::NEG_INFINITY);
    for_lanes!(at in isa, out.len(), {
        let mut large = (coarse_scalar - at.load(minus)) + at.load(coarse);
        let mut wide = Wide::new(coarse_scalar).plus(at.load(coarse)).plus(isa.splat(0.0) - at.load(minus));
        let mut small = fine_scalar + at.load(fine);
        for term in terms {
            let values = term.values.load(at);
            if is_compensated {
                wide = wide.plus_product(values, isa.splat(term.coarse));
            } else {
                large = values.mul_add(isa.splat(term.coarse), large);
            }
            small = values.mul_add(isa.splat(term.fine), small);
        }
        let large = if is_compensated { wide.value() } else { large };
        let exponent = large.mul_add(gain, small);
        at.store(out, exponent);
        top = top.max(at.filled(exponent, f64::NEG_INFINITY));
    });
    top.largest()
}

kernels! {
    /// Writes the exponents, and returns the largest.
    pub fn exponents(isa, of: &Exponents, out: &mut [f64]) -> f64 {
        match *of.terms {
            _ if of.is_compensated => write_exponents(isa, of, of.terms, true, out),
            [] => write_exponents(isa, of, &[], false, out),
            [only] => write_exponents(isa, of, &[only], false, out),
            [first, second] => write_exponents(isa, of, &[first, second], false, out),
            _ => write_exponents(isa, of, of.terms, false, out),
        }
    }

    /// Writes `exp(x - shift)`. Returns its sum, and its product with `weights`, in which infinity times 0 is 0.
    /// Meanwhile it fetches the rows that follow `weights` and `terms`.
    pub fn exp_and_sums(isa, x: &[f64], shift: f64, weights: &[f64], terms: &[Term], out: &mut [f64]) -> (f64, f64) {
        let (x, weights) = (&x[..out.len()], &weights[..out.len()]);
        let (mut sum, mut weighted) = (isa.splat(0.0), isa.splat(0.0));
        for_exps!(at in isa, out.len(), value = exp(_ = at.load(x) - isa.splat(shift)), {
            let value = at.filled(value, 0.0);
            if at.starts_line::<f64>() {
                at.prefetch_after(weights);
                terms.iter().for_each(|term| at.prefetch_after(term.values.data));
            }
            at.store(out, value);
            sum = sum + value;
            weighted = value.mul_add(at.load(weights).min(isa.splat(f64::MAX)), weighted);
        });
        (sum.sum(), weighted.sum())
    }

    /// `out = factor * exp(x)`.
    pub fn exp_into(isa, x: &[f64], factor: f64, out: &mut [f64]) {
        let x = &x[..out.len()];
        for_exps!(at in isa, out.len(), value = exp(_ = at.load(x)), {
            at.store(out, value * isa.splat(factor));
        });
    }

    /// `x = factor * exp(x)`.
    pub fn exp_in_place(isa, x: &mut [f64], factor: f64) {
        for_exps!(at in isa, x.len(), value = exp(_ = at.load(x)), {
            at.store(x, value * isa.splat(factor));
        });
    }
}
