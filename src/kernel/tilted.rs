//! Exponentials of a row that is tilted along a vector.

use super::Affine;

#[derive(Clone, Copy)]
pub struct TiltedSums {
    /// The largest exponent, which was taken off all.
    pub top: f64,
    pub all: f64,
    /// Each value times the size of its lever: over the positive levers, and over the negative ones.
    pub first: [f64; 2],
    /// The same with the levers squared.
    pub second: [f64; 2],
}

kernels! {
    /// Writes `exp(x + step * levers - top)`.
    pub fn tilted_exp(isa, x: &[f64], step: f64, levers: Affine, out: &mut [f64]) -> TiltedSums {
        let (x, levers) = (&x[..out.len()], Affine { data: &levers.data[..out.len()], ..levers });
        let (zero, step, mut top) = (isa.splat(0.0), isa.splat(step), isa.splat(f64::NEG_INFINITY));
        for_lanes!(at in isa, out.len(), {
            top = top.max(at.filled(levers.load(at).mul_add(step, at.load(x)), f64::NEG_INFINITY));
        });
        let top = top.largest();
        let [mut all, mut above, mut below, mut above_squares, mut below_squares] = [zero; 5];
        for_exps!(at in isa, out.len(), value = exp(_ = levers.load(at).mul_add(step, at.load(x)) - isa.splat(top)), {
            let (value, lever) = (at.filled(value, 0.0), levers.load(at));
            let (up, down) = ((value * lever).max(zero), (zero - value * lever).max(zero));
            at.store(out, value);
            (all, above, below) = (all + value, above + up, below + down);
            (above_squares, below_squares) = (up.mul_add(lever, above_squares), down.mul_add(zero - lever, below_squares));
        });
        TiltedSums { top, all: all.sum(), first: [above.sum(), below.sum()], second: [above_squares.sum(), below_squares.sum()] }
    }
}
