//! A sparse plan, and its products as the Hessian sees it: with each row's own multipliers eliminated.

use std::ops::Range;

use super::{Membership, RowMetric};
use crate::dual::Context;
use crate::error::Result;
use crate::kernel::Simd;
use crate::matrix::Columns;
use crate::memory::{self, carve};
use crate::parallel::{Blocks, Reduction, Team};

/// A sum that covers whole rows has no curvature left, and this share of its terms covers the rounding of that.
const CANCELLED: f64 = 1e-13;

/// Some cells of each row, with their values.
#[derive(Default)]
pub struct SparseRows {
    /// Row `i` has the cells `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub cols: Vec<u32>,
    pub values: Vec<f64>,
    pub blocks: Blocks,
    /// How many columns the problem has.
    pub width: usize,
    /// What eliminating each row's `u` divides by.
    pub pivots: Vec<f64>,
    /// Row after row, a vector on its cells for each of its weighted sums: see [`RowMetric::orthonormalise`].
    pub basis: Vec<f64>,
    /// The part of each pivot that comes from a soft target. Empty unless there is a basis, or there are block sums.
    pub softness: Vec<f64>,
    /// For each block family, the sum of each cell and its weight there. There are no weights if all are 1.
    pub members: Vec<(Vec<u32>, Vec<f64>)>,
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
        let count = if self.basis.is_empty() { 0 } else { self.basis.len() / self.cols.len() };
        &self.basis[self.starts[i] * count..self.starts[i + 1] * count]
    }

    pub fn memberships(&self, cells: &Range<usize>) -> impl Iterator<Item = Membership<'_>> + Clone {
        self.members.iter().map(|(sums, weights)| Membership {
            first: 0,
            labels: &sums[cells.clone()],
            weights: (!weights.is_empty()).then(|| &weights[cells.clone()]),
        })
    }

    /// Only where there is a softness.
    pub fn metric(&self, i: usize) -> RowMetric<'_> {
        RowMetric::new(self.row(i).1, self.pivots[i], self.softness[i])
    }

    /// `work` gets each block's rows, its cells, its part of `out`, and two scratch arrays with an entry for each cell.
    pub fn reduce(
        &self,
        team: &Team,
        reduction: Reduction,
        out: &mut [f64],
        work: impl Fn(Range<usize>, Range<usize>, &mut [f64], [&mut [f64]; 2]) + Sync,
    ) -> Result<()> {
        let longest = self.blocks.iter().map(|rows| self.cells_of(rows).len()).max().unwrap_or(0);
        team.reduce(reduction, self.blocks.iter(), 2 * longest, out, |rows, out, mut scratch| {
            let cells = self.cells_of(rows.clone());
            work(rows, cells.clone(), out, [(); 2].map(|()| carve(&mut scratch, cells.len())));
        })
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
        let sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        last_cols.iter().zip(last_values).fold(sum, |sum, (&j, q)| sum + q * x[j as usize])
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

    /// Each block sum's own curvature, with the rows' `u` eliminated.
    pub fn block_diagonal(&self, cx: &Context) -> Result<Vec<f64>> {
        let mut diagonal = vec![0.0; cx.problem.targets.blocks.len()];
        if diagonal.is_empty() {
            return Ok(diagonal);
        }
        cx.team.reduce(
            Reduction::Sum,
            self.blocks.iter(),
            diagonal.len(),
            &mut diagonal,
            |rows, diagonal, of_row| {
                of_row.fill(0.0);
                for (i, cells) in rows.map(|i| (i, self.cells_of(i..i + 1))) {
                    let masses = &self.values[cells.clone()];
                    for membership in self.memberships(&cells) {
                        membership.add_to_sums(self.pivots[i].recip(), masses, of_row);
                        for (q, (sum, weight)) in masses.iter().zip((0..cells.len()).map(|at| membership.at(at))) {
                            diagonal[sum] += q * weight * ((1.0 + CANCELLED) * weight - of_row[sum]);
                        }
                        membership.labels.iter().for_each(|&sum| of_row[sum as usize] = 0.0);
                    }
                }
            },
        )?;
        Ok(diagonal)
    }

    /// Projects `x`, which covers the cells of these rows, and multiplies it by their values.
    pub fn write_deviations(&self, simd: Simd, rows: Range<usize>, x: &[f64], mut out: &mut [f64]) {
        if self.basis.is_empty() {
            let (values, starts) = (&self.values[self.cells_of(rows.clone())], &self.starts[rows.start..=rows.end]);
            return simd.row_deviations(values, x, starts, &self.pivots[rows], out);
        }
        out.copy_from_slice(x);
        for i in rows {
            let (values, out) = (self.row(i).1, carve(&mut out, self.row(i).1.len()));
            self.metric(i).project(simd, self.basis_of(i), out);
            out.iter_mut().zip(values).for_each(|(out, value)| *out *= value);
        }
    }

    /// As `Coupling::multiply`. Weighted sums within the rows take out more than the mean.
    pub(super) fn schur_product(&self, team: &Team, x: &[f64], means: &mut [f64], out: &mut [f64]) -> Result<()> {
        if !self.members.is_empty() {
            return self.product_with_blocks(team, x, out);
        }
        let (simd, parts) = (team.simd, self.blocks.split(means, usize::from(!means.is_empty())));
        team.reduce_locally(Reduction::Sum, parts, x.len(), out, |(rows, means), out, scratch| {
            let out = &mut out[..x.len()];
            if self.basis.is_empty() {
                return with_means(rows, means, |i, shift| {
                    let (mean, (cols, values)) = (self.row_dot(i, x) / self.pivots[i] + shift, self.row(i));
                    cols.iter().zip(values).for_each(|(&j, q)| out[j as usize] += q * (x[j as usize] - mean));
                    mean
                });
            }
            for i in rows {
                let (cols, values) = self.row(i);
                Columns::Listed(cols).gather(x, scratch);
                self.metric(i).project(simd, self.basis_of(i), &mut scratch[..cols.len()]);
                cols.iter().zip(values).zip(&*scratch).for_each(|((&j, q), x)| out[j as usize] += q * x);
            }
        })
    }

    /// The first family shares its two sweeps over a row with the columns.
    fn product_with_blocks(&self, team: &Team, x: &[f64], out: &mut [f64]) -> Result<()> {
        let (simd, (v, b)) = (team.simd, x.split_at(self.width));
        team.reduce_locally(Reduction::Sum, self.blocks.iter(), self.width, out, |rows, out, scratch| {
            let (of_cols, of_blocks) = out.split_at_mut(v.len());
            for (i, cells) in rows.map(|i| (i, self.cells_of(i..i + 1))) {
                let ((cols, masses), moves) = (self.row(i), &mut scratch[..cells.len()]);
                let (first, others) = (&self.members[0], self.memberships(&cells).skip(1));
                let (sums, weights) = (&first.0[cells.clone()], first.1.get(cells.clone()));
                let weight = |at: usize| weights.map_or(1.0, |weights| weights[at]);
                for (at, (out, (&j, &sum))) in moves.iter_mut().zip(cols.iter().zip(sums)).enumerate() {
                    *out = v[j as usize] + b[sum as usize] * weight(at);
                }
                others.clone().for_each(|membership| membership.add_terms(b, moves));
                self.metric(i).project(simd, self.basis_of(i), moves);
                for (at, ((flow, q), (&j, &sum))) in moves.iter_mut().zip(masses).zip(cols.iter().zip(sums)).enumerate()
                {
                    *flow *= q;
                    of_cols[j as usize] += *flow;
                    of_blocks[sum as usize] += *flow * weight(at);
                }
                others.for_each(|membership| membership.add_to_sums(1.0, moves, of_blocks));
            }
        })
    }
}

/// Calls `work(row, entry of means or 0)` on each row, and keeps its result in `means` unless that is empty.
pub(super) fn with_means(rows: Range<usize>, means: &mut [f64], mut work: impl FnMut(usize, f64) -> f64) {
    for (at, i) in rows.enumerate() {
        let mean = work(i, means.get(at).copied().unwrap_or(0.0));
        means.get_mut(at).into_iter().for_each(|kept| *kept = mean);
    }
}
