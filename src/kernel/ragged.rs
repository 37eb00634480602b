//! Loops over short rows that lie end to end. Row `i` covers `starts[i]..starts[i + 1]`, counted from `starts[0]`.

use std::ops::Range;

#[inline(always)]
fn rows(starts: &[usize]) -> impl Iterator<Item = Range<usize>> {
    starts.windows(2).map(|pair| pair[0] - starts[0]..pair[1] - starts[0])
}

kernels! {
    /// Replaces each row by its exponentials, scaled to sum to its entry of `totals`. Writes the log-sum-exp of each.
    pub fn normalise_rows(isa, x: &mut [f64], starts: &[usize], totals: &[f64], log_sums: &mut [f64]) {
        for (row, top) in rows(starts).zip(&mut *log_sums) {
            let (row, mut largest) = (&mut x[row], isa.splat(f64::NEG_INFINITY));
            for_lanes!(at in isa, row.len(), {
                largest = largest.max(at.filled(at.load(row), f64::NEG_INFINITY));
            });
            *top = largest.largest();
        }
        for (row, top) in rows(starts).zip(&*log_sums) {
            x[row].iter_mut().for_each(|x| *x -= top);
        }
        // Across the rows' ends, so that no lane of the costly part is idle.
        for_exps!(at in isa, x.len(), value = exp(_ = at.load(x)), {
            at.store(x, value);
        });
        for ((row, total), log_sum) in rows(starts).zip(totals).zip(log_sums) {
            let (row, mut sum) = (&mut x[row], isa.splat(0.0));
            for_lanes!(at in isa, row.len(), {
                sum = sum + at.load(row);
            });
            let sum = sum.sum();
            let factor = total / sum;
            row.iter_mut().for_each(|x| *x *= factor);
            *log_sum += sum.ln();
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

    /// `out = weights * (values - mean)`, with each row's mean under the weights.
    pub fn row_deviations(isa, weights: &[f64], values: &[f64], starts: &[usize], out: &mut [f64]) {
        for row in rows(starts) {
            let (weights, values, out) = (&weights[row.clone()], &values[row.clone()], &mut out[row]);
            let (mut product, mut total) = (isa.splat(0.0), isa.splat(0.0));
            for_lanes!(at in isa, out.len(), {
                product = at.load(weights).mul_add(at.load(values), product);
                total = total + at.load(weights);
            });
            let mean = isa.splat(product.sum() / total.sum());
            for_lanes!(at in isa, out.len(), {
                at.store(out, at.load(weights) * (at.load(values) - mean));
            });
        }
    }
}
