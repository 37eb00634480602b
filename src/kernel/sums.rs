//! Weighted sums and updates.

use super::lanes::{Isa, Lanes};
use super::{Affine, Wide};

/// Independent sums that a short loop needs, to hide the latency of a multiply-add.
const CHAINS: usize = 4;

/// The sums of `weights * x` and of `weights`.
#[inline(always)]
fn narrow_sums<S: Isa>(isa: S, weights: &[f32], x: &[f64]) -> (f64, f64) {
    let (mut products, mut totals) = ([isa.splat(0.0); CHAINS], [isa.splat(0.0); CHAINS]);
    let stride = CHAINS * isa.width();
    let (weight_groups, x_groups) = (weights.chunks_exact(stride), x[..weights.len()].chunks_exact(stride));
    let (last_weights, last_x) = (weight_groups.remainder(), x_groups.remainder());
    for (weights, x) in weight_groups.zip(x_groups) {
        for chain in 0..CHAINS {
            let at = Lanes::<_, true> { isa, start: chain * isa.width(), len: isa.width() };
            products[chain] = at.load_f32(weights).mul_add(at.load(x), products[chain]);
            totals[chain] = totals[chain] + at.load_f32(weights);
        }
    }
    let (mut product, mut total) = (isa.splat(0.0), isa.splat(0.0));
    for_lanes!(at in isa, last_x.len(), {
        product = at.load_f32(last_weights).mul_add(at.load(last_x), product);
        total = total + at.load_f32(last_weights);
    });
    for chain in 0..CHAINS {
        (product, total) = (product + products[chain], total + totals[chain]);
    }
    (product.sum(), total.sum())
}

/// `y += factor * weights * (x - mean)`. It asks for the next row of weights meanwhile.
#[inline(always)]
fn add_narrow<S: Isa>(isa: S, y: &mut [f64], factor: f64, weights: &[f32], x: &[f64], mean: f64) {
    let (len, stride) = (y.len(), CHAINS * isa.width());
    let groups = weights[..len].chunks_exact(stride).zip(y.chunks_exact_mut(stride));
    for (number, (group, y)) in groups.enumerate() {
        let x = &x[number * stride..][..stride];
        for chain in 0..CHAINS {
            let at = Lanes::<_, true> { isa, start: chain * isa.width(), len: isa.width() };
            if at.starts_line::<f32>() {
                isa.prefetch(group.as_ptr().wrapping_add(len + at.start).cast());
            }
            add_deviation(at, y, factor, group, x, mean);
        }
    }
    for_lanes!(at in isa, from len - len % stride, len, {
        add_deviation(at, y, factor, weights, x, mean);
    });
}

#[inline(always)]
fn add_deviation<S: Isa, const WHOLE: bool>(
    at: Lanes<S, WHOLE>,
    y: &mut [f64],
    factor: f64,
    weights: &[f32],
    x: &[f64],
    mean: f64,
) {
    let weighted = at.load_f32(weights) * (at.load(x) - at.isa.splat(mean));
    at.store(y, weighted.mul_add(at.isa.splat(factor), at.load(y)));
}

kernels! {
    pub fn sum(isa, x: &[f64]) -> f64 {
        let mut sum = isa.splat(0.0);
        for_lanes!(at in isa, x.len(), {
            sum = sum + at.load(x);
        });
        sum.sum()
    }

    pub fn absolute_sum(isa, x: &[f64]) -> f64 {
        let mut sum = isa.splat(0.0);
        for_lanes!(at in isa, x.len(), {
            sum = sum + at.load(x).abs();
        });
        sum.sum()
    }

    pub fn plain_dot(isa, x: &[f64], y: &[f64]) -> f64 {
        let (y, stride, mut sums) = (&y[..x.len()], CHAINS * isa.width(), [isa.splat(0.0); CHAINS]);
        for (x, y) in x.chunks_exact(stride).zip(y.chunks_exact(stride)) {
            for (chain, sum) in sums.iter_mut().enumerate() {
                let at = Lanes::<_, true> { isa, start: chain * isa.width(), len: isa.width() };
                *sum = at.load(x).mul_add(at.load(y), *sum);
            }
        }
        for_lanes!(at in isa, from x.len() - x.len() % stride, x.len(), {
            sums[0] = at.load(x).mul_add(at.load(y), sums[0]);
        });
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
    }

    /// The sum of `|x - y|`.
    pub fn distance(isa, x: &[f64], y: &[f64]) -> f64 {
        let (y, mut sum) = (&y[..x.len()], isa.splat(0.0));
        for_lanes!(at in isa, x.len(), {
            sum = sum + (at.load(x) - at.load(y)).abs();
        });
        sum.sum()
    }

    /// The sum of `x * y`, with an error that does not grow with their length.
    pub fn compensated_dot(isa, x: &[f64], y: &[f64]) -> f64 {
        let (y, mut sums) = (&y[..x.len()], Wide::new(isa.splat(0.0)));
        for_lanes!(at in isa, x.len(), {
            sums = sums.plus(at.load(x) * at.load(y));
        });
        let mut total = Wide::new(sums.lost().sum());
        for &sum in sums.sum.lanes() {
            total = total.plus(sum);
        }
        total.value()
    }

    /// The sum of `weights * (values - centre)`.
    pub fn dot(isa, weights: &[f64], values: Affine, centre: f64) -> f64 {
        let values = Affine { data: &values.data[..weights.len()], ..values };
        let mut sum = isa.splat(0.0);
        for_lanes!(at in isa, weights.len(), {
            sum = sum + at.load(weights) * (values.load(at) - isa.splat(centre));
        });
        sum.sum()
    }

    /// The sum of `weights * values`, in which 0 times `+inf` is 0.
    pub fn dot_with_infinities(isa, weights: &[f64], values: &[f64]) -> f64 {
        let (values, mut sum) = (&values[..weights.len()], isa.splat(0.0));
        for_lanes!(at in isa, weights.len(), {
            sum = sum + at.load(weights) * at.load(values).min(isa.splat(f64::MAX));
        });
        sum.sum()
    }

    /// The sums of `weights * values` and of `weights * |values|`.
    pub fn signed_and_absolute(isa, weights: &[f64], values: Affine) -> (f64, f64) {
        let values = Affine { data: &values.data[..weights.len()], ..values };
        let (mut signed, mut absolute) = (isa.splat(0.0), isa.splat(0.0));
        for_lanes!(at in isa, weights.len(), {
            let product = at.load(weights) * values.load(at);
            signed = signed + product;
            absolute = absolute + product.abs();
        });
        (signed.sum(), absolute.sum())
    }

    /// The sum of `x * min(x / scales, 1)` where `marks` are positive.
    pub fn capped_squares(isa, x: &[f64], scales: &[f64], marks: &[f64]) -> f64 {
        let (scales, marks, zero, mut sum) = (&scales[..x.len()], &marks[..x.len()], isa.splat(0.0), isa.splat(0.0));
        for_lanes!(at in isa, x.len(), {
            let square = at.load(x) * (at.load(x) / at.load(scales)).min(isa.splat(1.0));
            sum = sum + square.where_(zero.below(at.load(marks)), zero);
        });
        sum.sum()
    }

    /// `y += factor * x`.
    pub fn add_scaled(isa, y: &mut [f64], factor: f64, x: &[f64]) {
        let x = &x[..y.len()];
        for_lanes!(at in isa, y.len(), {
            at.store(y, at.load(x).mul_add(isa.splat(factor), at.load(y)));
        });
    }

    /// `y = min(y, x)`.
    pub fn lower_to(isa, y: &mut [f64], x: &[f64]) {
        let x = &x[..y.len()];
        for_lanes!(at in isa, y.len(), {
            at.store(y, at.load(y).min(at.load(x)));
        });
    }

    /// `y = max(y, x + shift)`.
    pub fn raise_to(isa, y: &mut [f64], x: &[f64], shift: f64) {
        let x = &x[..y.len()];
        for_lanes!(at in isa, y.len(), {
            at.store(y, at.load(y).max(at.load(x) + isa.splat(shift)));
        });
    }

    /// Writes `out = factor * weights * (values - centre)`. Returns the sum of `out * (values - centre)`.
    pub fn deviations(isa, weights: &[f64], factor: f64, values: Affine, centre: f64, out: &mut [f64]) -> f64 {
        let weights = &weights[..out.len()];
        let values = Affine { data: &values.data[..out.len()], ..values };
        let mut squares = isa.splat(0.0);
        for_lanes!(at in isa, out.len(), {
            let deviation = values.load(at) - isa.splat(centre);
            let weighted = at.load(weights) * isa.splat(factor) * deviation;
            at.store(out, weighted);
            squares = squares + weighted * deviation;
        });
        squares.sum()
    }

    /// The sums of `weights`, of `weights * x` and of `weights * |x|`.
    pub fn moments(isa, weights: &[f64], x: &[f64]) -> [f64; 3] {
        let (weights, [mut total, mut signed, mut absolute]) = (&weights[..x.len()], [isa.splat(0.0); 3]);
        for_lanes!(at in isa, x.len(), {
            let term = at.load(weights) * at.load(x);
            (total, signed, absolute) = (total + at.load(weights), signed + term, absolute + term.abs());
        });
        [total.sum(), signed.sum(), absolute.sum()]
    }

    /// Writes `out = weights * (x - centre)`. Returns the sum of `|out|`.
    pub fn write_centred(isa, weights: &[f64], x: &[f64], centre: f64, out: &mut [f64]) -> f64 {
        let (weights, x, mut sum) = (&weights[..out.len()], &x[..out.len()], isa.splat(0.0));
        for_lanes!(at in isa, out.len(), {
            let value = at.load(weights) * (at.load(x) - isa.splat(centre));
            at.store(out, value);
            sum = sum + value.abs();
        });
        sum.sum()
    }

    /// `out = factor * x`, in single precision.
    pub fn narrow(isa, x: &[f64], factor: f64, out: &mut [f32]) {
        let x = &x[..out.len()];
        for_lanes!(at in isa, out.len(), {
            at.store_f32(out, at.load(x) * isa.splat(factor));
        });
    }

    /// `y += factor * weights * (x - mean)`, where `mean` is `share` of that of `x` under the weights, plus `shift`.
    /// Returns it.
    pub fn add_centred(isa, y: &mut [f64], factor: f64, weights: &[f32], x: &[f64], share: f64, shift: f64) -> f64 {
        let (product, total) = narrow_sums(isa, &weights[..y.len()], x);
        let mean = if share > 0.0 { share * (product / total) + shift } else { shift };
        add_narrow(isa, y, factor, weights, x, mean);
        mean
    }

    /// The least and the greatest value, both NaN if any value is.
    pub fn range(isa, x: &[f64]) -> (f64, f64) {
        let (mut least, mut greatest, mut size) = (isa.splat(f64::INFINITY), isa.splat(f64::NEG_INFINITY), isa.splat(0.0));
        for_lanes!(at in isa, x.len(), {
            let value = at.load(x);
            least = least.min(at.filled(value, f64::INFINITY));
            greatest = greatest.max(at.filled(value, f64::NEG_INFINITY));
            // Only NaN can make a sum of absolute values NaN.
            size = size + value.abs();
        });
        if size.sum().is_nan() { (f64::NAN, f64::NAN) } else { (least.smallest(), greatest.largest()) }
    }

    /// The least absolute value that is not 0, or infinity.
    pub fn least_nonzero(isa, values: Affine) -> f64 {
        let mut least = isa.splat(f64::INFINITY);
        for_lanes!(at in isa, values.data.len(), {
            let size = at.filled(values.load(at).abs(), 0.0);
            least = least.min(size.where_(isa.splat(0.0).below(size), least));
        });
        least.smallest()
    }
}
