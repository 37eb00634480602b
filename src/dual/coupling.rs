//! The plan as the Hessian sees it: the block that couples rows and columns.

use std::ops::Range;

use super::{Context, Duals, Reach, Rows};
use crate::error::Result;
use crate::kernel::Affine;
use crate::matrix::Columns;
use crate::memory::{self, carve, carve_padded};
use crate::parallel::{Blocks, Reduction};

/// Some cells of each row, with their values.
#[derive(Default)]
pub struct SparseRows {
    /// Row `i` has the cells `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub cols: Vec<u32>,
    pub values: Vec<f64>,
    pub blocks: Blocks,
    /// Row after row, a vector on its cells for each family of row constraints: see `Support::eliminate_rows`.
    pub basis: Vec<f64>,
}

impl SparseRows {
    pub fn clear(&mut self) -> &mut Self {
        self.starts.clear();
        self.starts.push(0);
        self.cols.clear();
        self.values.clear();
        self.basis.clear();
        self
    }

    pub fn reserve(&mut self, cells: usize) -> Result<()> {
        memory::reserve(&mut self.cols, cells)?;
        memory::reserve(&mut self.values, cells)
    }

    pub fn push_row(&mut self, cells: impl Iterator<Item = (u32, f64)>) {
        for (j, value) in cells {
            self.cols.push(j);
            self.values.push(value);
        }
        self.starts.push(self.cols.len());
    }

    pub fn cells_of(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start]..self.starts[rows.end]
    }

    pub fn row(&self, i: usize) -> (&[u32], &[f64]) {
        let cells = self.cells_of(i..i + 1);
        (&self.cols[cells.clone()], &self.values[cells])
    }

    pub fn columns_of(&self, i: usize) -> &[u32] {
        &self.cols[self.cells_of(i..i + 1)]
    }

    pub fn basis_of(&self, i: usize) -> &[f64] {
        let families = self.basis.len() / self.cols.len().max(1);
        &self.basis[self.starts[i] * families..self.starts[i + 1] * families]
    }

    pub fn longest_block(&self) -> usize {
        self.blocks.iter().map(|rows| self.cells_of(rows).len()).max().unwrap_or(0)
    }

    /// Each block's rows, its cells, and its share of `data`, which has `width` entries a cell.
    pub fn split<'a>(
        &'a self,
        mut data: &'a mut [f64],
        width: usize,
    ) -> impl ExactSizeIterator<Item = (Range<usize>, Range<usize>, &'a mut [f64])> + Send {
        self.blocks.iter().map(move |rows| {
            let cells = self.cells_of(rows.clone());
            (rows, cells.clone(), carve(&mut data, cells.len() * width))
        })
    }

    /// Row `i` times `x`.
    pub fn row_dot(&self, i: usize, x: &[f64]) -> f64 {
        let (cols, values) = self.row(i);
        // Several sums side by side, since each addition would otherwise wait for the one before.
        let ((col_groups, last_cols), (value_groups, last_values), mut sums) =
            (cols.as_chunks::<4>(), values.as_chunks::<4>(), [0.0; 4]);
        for (cols, values) in col_groups.iter().zip(value_groups) {
            (0..4).for_each(|at| sums[at] += values[at] * x[cols[at] as usize]);
        }
        last_cols
            .iter()
            .zip(last_values)
            .fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, (&j, q)| sum + q * x[j as usize])
    }

    /// That of the columns' block, with the rows eliminated.
    pub fn diagonal(&self, cx: &Context, row_sums: &[f64]) -> Result<Vec<f64>> {
        self.column_sums(cx, |i, q| q * (1.0 - q / row_sums[i]).max(0.0))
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
    /// Every cell within reach, computed anew for each product. A sample of them may stand in for the preconditioner.
    Streamed {
        duals: &'a Duals,
        reach: &'a Reach,
        sketch: Option<&'a SparseRows>,
    },
}

impl Coupling<'_> {
    /// `out_j = sum over this rank's i of Q_ij (x_j - mean_i)` with `mean_i = (Q x)_i / row_sums_i`, which is
    /// `(diag(Q' 1) - Q' diag(row_sums)^-1 Q) x` in a form that does not cancel. Row families take out more than the mean.
    /// Unless `means` is empty, its entries are added to those means, and it receives the results.
    pub fn multiply(
        self,
        cx: &mut Context,
        row_sums: &[f64],
        x: &[f64],
        means: &mut [f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (problem, simd, width) = (cx.problem, cx.team.simd, x.len());
        let blocks = if let Self::Sparse(cells) = self { &cells.blocks } else { &problem.blocks };
        let parts = blocks.split(means, usize::from(!means.is_empty()));
        match self {
            Self::Sparse(cells) if !cells.basis.is_empty() => {
                cx.team.reduce_locally(Reduction::Sum, parts, width, out, |(rows, _), out, scratch| {
                    for i in rows {
                        let (cols, free) = cells.row(i);
                        if problem.families.rows.len() == 1 {
                            let unit = &cells.basis[cells.cells_of(i..i + 1)];
                            add_projected(cols, free, row_sums[i], unit, x, &mut out[..x.len()]);
                            continue;
                        }
                        Columns::Listed(cols).gather(x, scratch);
                        simd.project(free, row_sums[i], cells.basis_of(i), &mut scratch[..cols.len()]);
                        cols.iter().zip(free).zip(&*scratch).for_each(|((&j, free), x)| out[j as usize] += free * x);
                    }
                })
            }
            Self::Sparse(cells) => cx.team.reduce_locally(Reduction::Sum, parts, 0, out, |(rows, means), out, _| {
                let out = &mut out[..width];
                with_means(rows, means, |i, shift| {
                    let (mean, (cols, values)) = (cells.row_dot(i, x) / row_sums[i] + shift, cells.row(i));
                    cols.iter().zip(values).for_each(|(&j, q)| out[j as usize] += q * (x[j as usize] - mean));
                    mean
                });
            }),
            Self::Stored(kernel) => cx.team.reduce_locally(Reduction::Sum, parts, 0, out, |(rows, means), out, _| {
                with_means(rows, means, |i, shift| {
                    simd.add_centred(out, row_sums[i], &kernel[i * width..][..width], x, shift)
                });
            }),
            Self::Streamed { duals, reach, .. } => {
                cx.counts.passes += 1;
                let of = Rows::new(cx, duals, reach);
                cx.team.reduce_locally(
                    Reduction::Sum,
                    parts,
                    of.scratch_len(2),
                    out,
                    |(rows, means), out, mut scratch| {
                        let [exps, gathered] = [(); 2].map(|()| carve_padded(&mut scratch, width));
                        let mut reader = of.reader(scratch);
                        with_means(rows, means, |i, shift| {
                            let row = reader.read(i);
                            let (x, exps) = (row.columns.gather(x, gathered), &mut exps[..row.z.len()]);
                            let (sum, product) = simd.exp_and_sums(row.z, row.top, x, &row.terms, exps);
                            simd.deviations(exps, row_sums[i] / sum, Affine::identity(x), product / sum + shift, row.z);
                            row.columns.add_scaled(simd, out, 1.0, row.z);
                            product / sum + shift
                        });
                    },
                )
            }
        }
    }
}

/// One row's part of the product where its basis is the single vector `unit`, in two sweeps and without a copy of `x`.
fn add_projected(cols: &[u32], free: &[f64], pivot: f64, unit: &[f64], x: &[f64], out: &mut [f64]) {
    let cells = || cols.iter().map(|&j| j as usize).zip(free).zip(unit);
    let (mut sum, mut along, mut skew) = (0.0, 0.0, 0.0);
    for ((j, free), unit) in cells() {
        (sum, along, skew) = (sum + free * x[j], along + free * unit * x[j], skew + free * unit);
    }
    let mean = sum / pivot;
    let along = along - mean * skew;
    cells().for_each(|((j, free), unit)| out[j] += free * (x[j] - mean - along * unit));
}

/// Calls `work(row, entry of means or 0)` on each row, and keeps its result in `means` unless that is empty.
fn with_means(rows: Range<usize>, means: &mut [f64], mut work: impl FnMut(usize, f64) -> f64) {
    for (at, i) in rows.enumerate() {
        let mean = work(i, means.get(at).copied().unwrap_or(0.0));
        means.get_mut(at).into_iter().for_each(|kept| *kept = mean);
    }
}
