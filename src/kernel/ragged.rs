//! Loops over short rows that lie end to end. Row `i` covers `starts[i]..starts[i + 1]`, counted from `starts[0]`.

use std::ops::Range;

#[inline(always)]
fn rows(starts: &[usize]) -> impl Iterator<Item = Range<usize>> {
    starts.windows(2).map(|pair| pair[0] - starts[0]..pair[1] - starts[0])
}

kernels! {
    /// Replaces each row by its exponentials, relative to its largest entry and times `factor(row, that entry, their sum)`.
    /// `tops` is scratch, with an entry for each row.
    pub fn exp_rows(isa, x: &mut [f64], starts: &[usize], tops: &mut [f64], factor: impl FnMut(usize, f64, f64) -> f64) {
        let mut factor = factor;
        for (row, top) in rows(starts).zip(&mut *tops) {
            let (row, mut largest) = (&mut x[row], isa.splat(f64::MIN));
            for_lanes!(at in isa, row.len(), {
                largest = largest.max(at.filled(at.load(row), f64::MIN));
            });
            *top = largest.largest();
        }
        for (row, top) in rows(starts).zip(&*tops) {
            x[row].iter_mut().for_each(|x| *x -= top);
        }
        // Across the rows' ends, so that no lane of the costly part is idle.
        for_exps!(at in isa, x.len(), value = exp(_ = at.load(x)), {
            at.store(x, value);
        });
        for (index, (row, &top)) in rows(starts).zip(&*tops).enumerate() {
            let (row, mut sum) = (&mut x[row], isa.splat(0.0));
            for_lanes!(at in isa, row.len(), {
                sum = sum + at.load(row);
            });
            let factor = factor(index, top, sum.sum());
            row.iter_mut().for_each(|x| *x *= factor);
        }
    }

    /// Takes the mean and the parts along `basis` out of `x`, all under the `weights`, which sum to `total`. The vectors of the
    /// basis lie end to end.
    pub fn project(isa, weights: &[f64], total: f64, basis: &[f64], x: &mut [f64]) {
        let (weights, mut sum) = (&weights[..x.len()], isa.splat(0.0));
        for_lanes!(at in isa, x.len(), {
            sum = at.load(weights).mul_add(at.load(x), sum);
        });
        let mean = isa.splat(sum.sum() / total);
        for_lanes!(at in isa, x.len(), {
            at.store(x, at.load(x) - mean);
        });
        for unit in basis.chunks_exact(x.len().max(1)) {
            let mut sum = isa.splat(0.0);
            for_lanes!(at in isa, x.len(), {
                sum = (at.load(weights) * at.load(unit)).mul_add(at.load(x), sum);
            });
            let part = isa.splat(-sum.sum());
            for_lanes!(at in isa, x.len(), {
                at.store(x, at.load(unit).mul_add(part, at.load(x)));
            });
        }
    }

    /// The inner product of `x` and `y` under the `weights`.
    pub fn weighted_dot(isa, weights: &[f64], x: &[f64], y: &[f64]) -> f64 {
        let (weights, y, mut sum) = (&weights[..x.len()], &y[..x.len()], isa.splat(0.0));
        for_lanes!(at in isa, x.len(), {
            sum = (at.load(weights) * at.load(x)).mul_add(at.load(y), sum);
        });
        sum.sum()
    }

    /// `out = weights * (values - mean)`, where a row's mean is its product with the weights over its entry of `totals`.
    pub fn row_deviations(isa, weights: &[f64], values: &[f64], starts: &[usize], totals: &[f64], out: &mut [f64]) {
        for (row, total) in rows(starts).zip(totals) {
            let (weights, values, out) = (&weights[row.clone()], &values[row.clone()], &mut out[row]);
            let mut product = isa.splat(0.0);
            for_lanes!(at in isa, out.len(), {
                product = at.load(weights).mul_add(at.load(values), product);
            });
            let mean = isa.splat(product.sum() / total);
            for_lanes!(at in isa, out.len(), {
                at.store(out, at.load(weights) * (at.load(values) - mean));
            });
        }
    }
}
