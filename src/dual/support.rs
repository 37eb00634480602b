//! The dual function over a list of cells, which holds all that it needs of the matrices.

use std::ops::Range;

use super::families::Fixed;
use super::hits::Hits;
use super::terms::Terms;
use super::totals::Totals;
use super::{Context, Curvature, Duals, Iterate, SparseRows, Spot, Sweep};
use crate::error::Result;
use crate::kernel::{Affine, Simd};
use crate::matrix::{Columns, Matrix};
use crate::memory::{self, Buffer, carve};
use crate::parallel::{Blocks, Reduction};
use crate::problem::{Problem, Vectors};

/// A cell takes this much in the screen's list and here, and 8 more for each further matrix.
const BYTES_PER_CELL: usize = 40;
/// Up to this many cells a line may each take this much more, as a sample's weights and in the preconditioner.
const NARROW_CELLS: usize = 32;
const NARROW_BYTES: usize = 64;

#[derive(Default)]
pub struct Support {
    /// With the plan of the last evaluation as values.
    pub cells: SparseRows,
    pub(super) terms: Terms,
    /// With families: the plan of the last evaluation, and how far each `z` lies beyond a bound. The cells' values are then
    /// their curvatures.
    pub(super) masses: Buffer<f64>,
    pub(super) gaps: Buffer<f64>,
    /// With families: for each row, the sum that eliminating `u` divides by, and the sums of the cells that are not listed.
    pub pivots: Vec<f64>,
    pub(super) fixed: Option<Fixed>,
    /// A sampled cell stands for this many, in logarithm. Empty unless the support is a sample.
    pub(super) log_weights: Vec<f64>,
    /// For a cell that was only just kept, one over the lesser of its row's and column's mass. Otherwise 0.
    edge_weights: Buffer<f64>,
    /// The part of `z` that comes from the base of the duals, plus the log weight.
    frozen: Buffer<f64>,
}

impl Support {
    pub fn most_bytes_per_cell(problem: &Problem) -> usize {
        let of_families = problem.families.rows.len() + 2 * usize::from(problem.families.any());
        BYTES_PER_CELL + NARROW_BYTES + 8 * (problem.matrices().count() - 1 + of_families)
    }

    /// The most cells that fit into `bytes` on one rank.
    pub fn capacity(problem: &Problem, bytes: usize) -> usize {
        let (most, narrow) = (Self::most_bytes_per_cell(problem), NARROW_CELLS * (problem.rows() + problem.cols()));
        (bytes / most).max(bytes.saturating_sub(narrow * NARROW_BYTES) / (most - NARROW_BYTES))
    }

    /// Reads the matrices on the cells that have been listed, whose columns rise in each row.
    pub(super) fn gather(&mut self, cx: &Context) -> Result<()> {
        let (problem, simd, len, terms) = (cx.problem, cx.team.simd, self.cells.cols.len(), &mut self.terms);
        (terms.width, terms.constraints) = (problem.matrices().count(), problem.full_constraints);
        memory::refill(&mut self.cells.basis, len * problem.families.rows.len(), 0.0)?;
        memory::refill(&mut self.pivots, problem.rows(), 0.0)?;
        terms.values.resize(len * terms.width)?;
        self.frozen.resize(len)?;
        [&mut self.masses, &mut self.gaps]
            .into_iter()
            .try_for_each(|buffer| buffer.resize(if problem.families.any() { len } else { 0 }))?;
        self.edge_weights.resize(self.log_weights.len())?;
        memory::refill(&mut self.cells.values, len, 0.0)?;
        self.cells.blocks = Blocks::listed(&self.cells.starts, problem.cols());
        problem.check_headroom()?;

        let (cells, longest) = (&self.cells, problem.matrices().map(Matrix::cursor_len).max().unwrap_or(0));
        cx.team.for_each(cells.split(&mut terms.values, terms.width), longest, |(rows, block, mut out), scratch| {
            for (number, (matrix, (scale, offset))) in problem.matrices().zip(problem.conversions()).enumerate() {
                let (mut cursor, array) = (matrix.cursor(&mut &mut *scratch), carve(&mut out, block.len()));
                let (is_bound, mut out) =
                    (number > problem.full_constraints + problem.families.rows.len(), &mut *array);
                for i in rows.clone() {
                    let cols = cells.columns_of(i);
                    let values = matrix.read(simd, i, Columns::Listed(cols), true, &mut cursor);
                    let (values, out) = (values.then(scale, offset), carve(&mut out, cols.len()));
                    if is_bound { simd.write_logs(values, out) } else { simd.write_affine(values, out) }
                }
                if let Some(log_weights) = self.log_weights.get(block.clone()).filter(|_| is_bound) {
                    simd.add_scaled(array, 1.0, log_weights);
                }
            }
        })?;
        terms.spots.clear();
        for i in 0..problem.rows() {
            let (entries, first) = (problem.entries.of_rows(i..i + 1), cells.starts[i]);
            memory::reserve(&mut terms.spots, entries.len())?;
            Columns::Listed(cells.columns_of(i)).locate(&problem.entries.cols[entries.clone()], |at, position| {
                terms.spots.push(Spot { position: first + position, entry: entries.start + at });
            });
        }
        for i in (0..problem.rows()).filter(|_| !self.log_weights.is_empty()) {
            for at in cells.cells_of(i..i + 1) {
                let lesser = problem.source.share(i).min(problem.target.share(cells.cols[at] as usize));
                self.edge_weights[at] = if self.log_weights[at] > 0.0 { lesser.recip() } else { 0.0 };
            }
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.cells.cols.len()
    }

    /// Must follow every change of eta or of the base. It rounds exactly as a pass over all cells does.
    pub fn freeze(&mut self, cx: &Context, duals: &Duals) -> Result<()> {
        let (problem, simd, base, cells) = (cx.problem, cx.team.simd, &duals.base, &self.cells);
        let background = problem.background(&base.constraints);
        let mut frozen = std::mem::take(&mut self.frozen);
        let done = cx.team.for_each(cells.split(&mut frozen, 1), 0, |(rows, block, frozen), _| {
            frozen.copy_from_slice(self.terms.cost(&block));
            self.terms.add_entries(problem, &block, -1.0, &base.constraints, frozen);
            let mut left = &mut *frozen;
            for i in rows.clone() {
                let (x, cols) = (base.rows[i] + background, cells.columns_of(i));
                carve(&mut left, cols.len())
                    .iter_mut()
                    .zip(cols)
                    .for_each(|(z, &j)| *z = (x - *z) + base.cols[j as usize]);
            }
            self.terms.add_full(simd, &block, &base.constraints, frozen);
            self.add_families(problem, simd, rows, &base.local, frozen);
            frozen.iter_mut().for_each(|z| *z *= duals.eta);
            if let Some(log_weights) = self.log_weights.get(block) {
                simd.add_scaled(frozen, 1.0, log_weights);
            }
        });
        self.frozen = frozen;
        done
    }

    /// Adds each family's weights times its duals to `out`, which covers the block of these rows.
    fn add_families(&self, problem: &Problem, simd: Simd, rows: Range<usize>, local: &[f64], out: &mut [f64]) {
        let (block, count) = (self.cells.cells_of(rows.clone()), problem.families.rows.len());
        for (f, weights) in self.terms.weights(problem, &block).enumerate() {
            for i in rows.clone() {
                let row = self.cells.starts[i] - block.start..self.cells.starts[i + 1] - block.start;
                simd.add_scaled(&mut out[row.clone()], local[i * count + f], &weights[row]);
            }
        }
    }

    /// `z` on a block, but for the corrections that belong to its rows.
    pub(super) fn write_exponents(
        &self,
        problem: &Problem,
        simd: Simd,
        block: &Range<usize>,
        correction: &Vectors,
        z: &mut [f64],
    ) {
        let inputs = self.frozen[block.clone()].iter().zip(&self.cells.cols[block.clone()]);
        z.iter_mut().zip(inputs).for_each(|(z, (frozen, &j))| *z = frozen + correction.cols[j as usize]);
        self.terms.add_full(simd, block, &correction.constraints, z);
        self.terms.add_entries(problem, block, 1.0, &correction.constraints, z);
    }

    pub(super) fn add_sums(&self, problem: &Problem, simd: Simd, block: &Range<usize>, q: &[f64], totals: &mut Totals) {
        Columns::Listed(&self.cells.cols[block.clone()]).add_scaled(simd, totals.cols, 1.0, q);
        totals.cost[0] = simd.dot(q, Affine::identity(self.terms.cost(block)), 0.0);
        for (k, g) in self.terms.constraints(block).enumerate() {
            (totals.values[k], totals.mean_sizes[k]) = simd.signed_and_absolute(q, Affine::identity(g));
        }
        self.terms.spots(block).for_each(|spot| totals.add_entry(problem, spot.entry, q[spot.position]));
    }

    /// Scales a sample's weights in each column, so that its sum `sampled` becomes `exact`.
    pub fn reweight(&mut self, exact: &[f64], sampled: &[f64]) {
        let log_factor =
            |(exact, sampled): (&f64, &f64)| Some((exact / sampled).ln()).filter(|log| log.is_finite()).unwrap_or(0.0);
        let log_factors: Vec<f64> = exact.iter().zip(sampled).map(log_factor).collect();
        for ((z, log_weight), &j) in self.frozen.iter_mut().zip(&mut self.log_weights).zip(&self.cells.cols) {
            *z += log_factors[j as usize];
            *log_weight += log_factors[j as usize];
        }
    }

    /// The sums of the plan on the support, after scaling each row to its mass.
    pub fn evaluate(&mut self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        if cx.problem.families.any() {
            return self.settle(cx, duals, true);
        }
        let (problem, simd) = (cx.problem, cx.team.simd);
        let sweep = Sweep { scale_rows: true, ..Sweep::PLAIN };
        let (mut totals, mut log_row_sums) = (sweep.empty_totals(problem)?, vec![0.0; problem.rows()]);
        let (mut values, correction) = (std::mem::take(&mut self.cells.values), &duals.correction);
        let (cells, background) = (&self.cells, problem.background(&correction.constraints));
        let parts = cells.split(&mut values, 1).zip(cells.blocks.split(&mut log_row_sums, 1));
        let summed =
            cx.team.reduce(Reduction::Sum, parts, 0, &mut totals, |((rows, block, q), (_, logs)), totals, _| {
                self.write_exponents(problem, simd, &block, correction, q);
                simd.normalise_rows(q, &cells.starts[rows.start..=rows.end], &problem.source.mass[rows.clone()], logs);
                logs.iter_mut().zip(&correction.rows[rows]).for_each(|(log, u)| *log += u + background);
                self.add_sums(problem, simd, &block, q, &mut sweep.totals(problem, totals));
            });
        self.cells.values = values;
        summed.and_then(|()| sweep.finish(cx, duals, log_row_sums, &mut totals))
    }

    /// The curvature at the last evaluation, without the row means.
    pub fn curvature(&self, cx: &Context) -> Result<Curvature> {
        let (problem, simd, cells, terms) = (cx.problem, cx.team.simd, &self.cells, &self.terms);
        let hits = Hits::new(problem, terms.spots.iter().map(|spot| (spot.entry, cells.values[spot.position])))?;
        if problem.full_constraints == 0 {
            return Ok(Curvature { hits, ..Curvature::default() });
        }
        let sweep = Sweep { curvature: true, ..Sweep::PLAIN };
        let mut totals = sweep.empty_totals(problem)?;
        cx.team.reduce(
            Reduction::Sum,
            cells.blocks.iter(),
            cells.longest_block(),
            &mut totals,
            |rows, totals, scratch| {
                let (mut totals, block) = (sweep.totals(problem, totals), cells.cells_of(rows.clone()));
                let (q, deviations) = (&cells.values[block.clone()], &mut scratch[..block.len()]);
                for (k, g) in terms.constraints(&block).enumerate() {
                    if problem.families.any() {
                        deviations.copy_from_slice(g);
                        self.weigh_projected(simd, rows.clone(), deviations);
                    } else {
                        simd.row_deviations(q, g, &cells.starts[rows.start..=rows.end], deviations);
                    }
                    let border = &mut totals.border[k * problem.cols()..];
                    Columns::Listed(&cells.cols[block.clone()]).add_scaled(simd, border, 1.0, deviations);
                    // The deviations sum to 0 in each row, so the other factor needs no centring.
                    for (l, other) in terms.constraints(&block).take(k + 1).enumerate() {
                        totals.corner[k * problem.full_constraints + l] =
                            simd.dot(deviations, Affine::identity(other), 0.0);
                    }
                    terms
                        .spots(&block)
                        .for_each(|spot| totals.add_crossing(problem, spot.entry, k, deviations[spot.position]));
                }
            },
        )?;
        Ok(Curvature { hits, ..sweep.totals(problem, &mut totals).curvature() })
    }

    /// Whether some cell's `z` differs by more than `limit` between the two, which must have the same eta.
    pub fn has_drifted(&self, cx: &Context, from: &Duals, to: &Duals, limit: f64) -> Result<bool> {
        let (problem, simd, cells) = (cx.problem, cx.team.simd, &self.cells);
        let Vectors { rows: u, cols: v, constraints: b, local } = to.minus(from);
        let (least, greatest) = simd.range(&v);
        let from_constraints: f64 = b.iter().zip(&problem.constraints).map(|(b, k)| 2.0 * b.abs() * k.size).sum();
        // Rows are scaled, so no cell moves by more than the cells of its row move apart.
        if greatest - least + from_constraints <= limit && !problem.families.any() {
            return Ok(false);
        }
        let (mut longest, background) = ([0.0], problem.background(&b));
        cx.team.reduce(
            Reduction::Max,
            cells.blocks.iter(),
            cells.longest_block(),
            &mut longest,
            |rows, longest, scratch| {
                let block = cells.cells_of(rows.clone());
                let mut left = &mut *scratch;
                for i in rows.clone() {
                    let cols = cells.columns_of(i);
                    carve(&mut left, cols.len())
                        .iter_mut()
                        .zip(cols)
                        .for_each(|(z, &j)| *z = u[i] + background + v[j as usize]);
                }
                let moves = &mut scratch[..block.len()];
                self.terms.add_full(simd, &block, &b, moves);
                self.terms.add_entries(problem, &block, 1.0, &b, moves);
                self.add_families(problem, simd, rows, &local, moves);
                let (down, up) = simd.range(moves);
                longest[0] = up.max(-down);
            },
        )?;
        Ok(longest[0] > limit)
    }

    /// How heavily the last plan leans on cells that were only just kept: their mass, weighted by their share of a row
    /// or column. As they grow, so do the cells that were only just dropped.
    pub fn strain(&self, cx: &Context) -> Result<f64> {
        let (mut strain, simd) = ([0.0], cx.team.simd);
        cx.team.reduce(Reduction::Sum, self.cells.blocks.iter(), 0, &mut strain, |rows, strain, _| {
            let cells = self.cells.cells_of(rows);
            let masses = self.masses.get(cells.clone()).unwrap_or(&self.cells.values[cells.clone()]);
            strain[0] = simd.capped_squares(masses, &self.edge_weights[cells]);
        })?;
        Ok(strain[0])
    }
}
