//! The plan as the Hessian sees it: the block that couples rows and columns.

use std::ops::Range;

use super::{Context, Duals, RowReader};
use crate::error::Result;
use crate::kernel::Affine;
use crate::memory::{self, carve_padded, padded};
use crate::parallel::{Blocks, Reduction};

/// Some cells of each row, with their values.
#[derive(Default)]
pub struct SparseRows {
    /// Row `i` has the cells `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub cols: Vec<u32>,
    pub values: Vec<f64>,
    pub blocks: Blocks,
}

impl SparseRows {
    pub fn clear(&mut self) -> &mut Self {
        self.starts.clear();
        self.starts.push(0);
        self.cols.clear();
        self.values.clear();
        self
    }

    pub fn reserve(&mut self, cells: usize) -> Result<()> {
        memory::reserve(&mut self.cols, cells)?;
        memory::reserve(&mut self.values, cells)
    }

    pub fn push_row(&mut self, cols: &[u32], values: impl Iterator<Item = f64>) {
        self.cols.extend_from_slice(cols);
        self.values.extend(values);
        self.starts.push(self.cols.len());
    }

    pub fn cells_of(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start]..self.starts[rows.end]
    }

    pub fn row(&self, i: usize) -> (&[u32], &[f64]) {
        let cells = self.cells_of(i..i + 1);
        (&self.cols[cells.clone()], &self.values[cells])
    }

    /// Row `i` times `x`.
    pub fn row_dot(&self, i: usize, x: &[f64]) -> f64 {
        let (cols, values) = self.row(i);
        cols.iter().zip(values).map(|(&j, q)| q * x[j as usize]).sum()
    }

    /// For each column, the sum of `term(row, value)` over its cells.
    pub fn column_sums(&self, cx: &Context, term: impl Fn(usize, f64) -> f64 + Sync) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; cx.problem.cols()];
        cx.team.reduce(Reduction::Sum, self.blocks.iter(), 0, &mut sums, |rows, sums, _| {
            for i in rows {
                let (cols, values) = self.row(i);
                cols.iter().zip(values).for_each(|(&j, &q)| sums[j as usize] += term(i, q));
            }
        })?;
        Ok(sums)
    }
}

#[derive(Clone, Copy)]
pub enum Coupling<'a> {
    Sparse(&'a SparseRows),
    /// Every cell, divided by the sum of its row.
    Stored(&'a [f32]),
    /// Every cell, computed anew for each product.
    Streamed(&'a Duals),
}

impl Coupling<'_> {
    /// `out_j = sum over i of Q_ij (x_j - (Q x)_i / row_sums_i)`, which is `(diag(Q' 1) - Q' diag(row_sums)^-1 Q) x`
    /// in a form that does not cancel.
    pub fn multiply(self, cx: &mut Context, row_sums: &[f64], x: &[f64], out: &mut [f64]) -> Result<()> {
        let (problem, simd, width) = (cx.problem, cx.team.simd, x.len());
        match self {
            Self::Sparse(cells) => cx.team.reduce(Reduction::Sum, cells.blocks.iter(), 0, out, |rows, out, _| {
                let out = &mut out[..width];
                for i in rows {
                    let (mean, (cols, values)) = (cells.row_dot(i, x) / row_sums[i], cells.row(i));
                    cols.iter().zip(values).for_each(|(&j, q)| out[j as usize] += q * (x[j as usize] - mean));
                }
            }),
            Self::Stored(kernel) => cx.team.reduce(Reduction::Sum, problem.blocks.iter(), 0, out, |rows, out, _| {
                rows.for_each(|i| simd.add_centred(out, row_sums[i], &kernel[i * width..][..width], x));
            }),
            Self::Streamed(duals) => {
                cx.counts.passes += 1;
                cx.team.reduce(
                    Reduction::Sum,
                    problem.blocks.iter(),
                    2 * padded(width),
                    out,
                    |rows, out, mut scratch| {
                        let [z, exps] = [(); 2].map(|()| carve_padded(&mut scratch, width));
                        let mut reader = RowReader::new(problem, duals, simd);
                        for i in rows {
                            let top = reader.read(i, z);
                            let (sum, product) = simd.exp_and_sums(z, top, x, &reader.terms, exps);
                            simd.deviations(exps, row_sums[i] / sum, Affine::identity(x), product / sum, z, out);
                        }
                    },
                )
            }
        }
    }
}
