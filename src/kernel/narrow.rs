//! Products with rows that are stored in single precision.

use super::lanes::{Isa, Lanes};

/// Rows that one loop takes together, so that they share its loads and hide the latency of a multiply-add.
const ROWS: usize = 4;

/// Rows of the same length, which are `stride` apart.
#[derive(Clone, Copy)]
pub struct NarrowRows<'a> {
    pub cells: &'a [f32],
    pub stride: usize,
}

impl<'a> NarrowRows<'a> {
    /// [`ROWS`] of them from the `first` on, where the `last` stands in for any beyond it.
    #[inline(always)]
    fn group(self, first: usize, last: usize, len: usize) -> [&'a [f32]; ROWS] {
        let mut group = [&self.cells[..0]; ROWS];
        for (at, row) in group.iter_mut().enumerate() {
            *row = &self.cells[(first + at).min(last) * self.stride..][..len];
        }
        group
    }
}

#[inline(always)]
fn prefetch<S: Isa, const WHOLE: bool>(at: Lanes<S, WHOLE>, rows: [&[f32]; ROWS], ahead: usize) {
    if at.starts_line::<f32>() {
        for row in rows {
            at.isa.prefetch(row.as_ptr().wrapping_add(ahead + at.start).cast());
        }
    }
}

kernels! {
    /// Writes the product of each row with `x`.
    pub fn narrow_dots(isa, rows: NarrowRows, x: &[f64], out: &mut [f64]) {
        let last = out.len().saturating_sub(1);
        for (number, out) in out.chunks_mut(ROWS).enumerate() {
            let (group, mut sums) = (rows.group(number * ROWS, last, x.len()), [isa.splat(0.0); ROWS]);
            for_lanes!(at in isa, x.len(), {
                let x = at.load(x);
                for (sum, row) in sums.iter_mut().zip(group) {
                    *sum = at.load_f32(row).mul_add(x, *sum);
                }
            });
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = sum.sum();
            }
        }
    }

    /// Adds each row times its weight to `y`. Meanwhile it fetches as many rows again.
    pub fn add_narrow_rows(isa, rows: NarrowRows, weights: &[f64], y: &mut [f64]) {
        let (last, ahead) = (weights.len().saturating_sub(1), weights.len() * rows.stride);
        for (number, weights) in weights.chunks(ROWS).enumerate() {
            let (group, mut factors) = (rows.group(number * ROWS, last, y.len()), [isa.splat(0.0); ROWS]);
            for (factor, &weight) in factors.iter_mut().zip(weights) {
                *factor = isa.splat(weight);
            }
            for_lanes!(at in isa, y.len(), {
                let mut sum = at.load(y);
                prefetch(at, group, ahead);
                for (factor, row) in factors.into_iter().zip(group) {
                    sum = at.load_f32(row).mul_add(factor, sum);
                }
                at.store(y, sum);
            });
        }
    }

    /// `x = numerators / x`, or 0 where `x` is 0.
    pub fn divide_into(isa, numerators: &[f64], x: &mut [f64]) {
        let (numerators, zero) = (&numerators[..x.len()], isa.splat(0.0));
        for_lanes!(at in isa, x.len(), {
            at.store(x, (at.load(numerators) / at.load(x)).where_(zero.below(at.load(x)), zero));
        });
    }
}
