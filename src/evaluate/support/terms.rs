//! The problem's matrices on the cells of a support.

use std::ops::Range;

use crate::dual::Context;
use crate::error::Result;
use crate::evaluate::SparseRows;
use crate::evaluate::membership::MembershipReader;
use crate::evaluate::reader::Placed;
use crate::kernel::{Conversion, Simd};
use crate::matrix::Columns;
use crate::memory::{self, Buffer, carve};
use crate::problem::{Blend, Problem, Vectors};

#[derive(Default)]
pub struct Terms {
    /// Block after block of cells: each of the problem's matrices in turn, and then the prior. That and the bounds are in logarithm.
    values: Buffer<f64>,
    /// Per cell.
    width: usize,
    constraints: usize,
    entries: Vec<Placed>,
}

/// Finds the block sums of these cells.
pub fn gather_memberships(cx: &Context, cells: &mut SparseRows) -> Result<()> {
    let (problem, simd, mut members) = (cx.problem, cx.team.simd, std::mem::take(&mut cells.members));
    members.resize_with(problem.block_families.len(), Default::default);
    for ((sums, weights), family) in members.iter_mut().zip(&problem.block_families) {
        memory::refill(sums, cells.cols.len(), 0)?;
        memory::refill(weights, family.weights.as_ref().map_or(0, |_| cells.cols.len()), 0.0)?;
    }
    let mut left: Vec<_> = members.iter_mut().map(|(sums, weights)| (&mut sums[..], &mut weights[..])).collect();
    let parts = cells.blocks.iter().take(if problem.has_blocks() { usize::MAX } else { 0 }).map(|rows| {
        let len = cells.cells_of(rows.clone()).len();
        let own = left.iter_mut().map(|(sums, weights)| (carve(sums, len), carve(weights, len.min(weights.len()))));
        (rows, own.collect::<Vec<_>>())
    });
    cx.team.for_each(parts, MembershipReader::scratch_len(problem), |(rows, mut out), scratch| {
        let mut reader = MembershipReader::new(problem, simd, &mut &mut *scratch);
        for i in rows {
            for (found, (sums, weights)) in
                reader.read(i, Columns::Listed(cells.columns_of(i)), true).into_iter().zip(&mut out)
            {
                let sums = carve(sums, found.labels.len()).iter_mut().zip(found.labels);
                sums.for_each(|(sum, label)| *sum = found.first as u32 + label);
                found.weights.into_iter().for_each(|found| carve(weights, found.len()).copy_from_slice(found));
            }
        }
    })?;
    cells.members = members;
    Ok(())
}

impl Terms {
    /// Reads the matrices on these cells. A sampled cell's bounds grow with its weight.
    pub fn gather(&mut self, cx: &Context, cells: &SparseRows, log_weights: &[f64]) -> Result<()> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let matrices = || {
            problem
                .matrices()
                .zip(problem.conversions())
                .chain(problem.prior_cells().map(|prior| (prior, Conversion::scaling(1.0))))
        };
        (self.width, self.constraints) = (matrices().count(), problem.dense_constraints);
        self.values.resize(cells.cols.len() * self.width)?;
        problem.check_headroom()?;
        let longest = matrices().map(|(matrix, _)| matrix.cursor_len()).max().unwrap_or(0);
        cx.team.for_each(cells.split(&mut self.values, self.width), longest, |(rows, block, mut out), scratch| {
            for (number, (matrix, conversion)) in matrices().enumerate() {
                let (mut cursor, array) = (matrix.cursor(&mut &mut *scratch), carve(&mut out, block.len()));
                let (is_log, mut out) = (number > problem.dense_constraints + problem.row_weights.len(), &mut *array);
                for i in rows.clone() {
                    let cols = cells.columns_of(i);
                    let values = matrix.read(simd, i, Columns::Listed(cols), true, &mut cursor);
                    let (values, out) = (values.then(conversion), carve(&mut out, cols.len()));
                    if is_log { simd.write_logs(values, out) } else { simd.write_affine(values, out) }
                }
                if let Some(log_weights) =
                    log_weights.get(block.clone()).filter(|_| is_log && number < problem.matrices().count())
                {
                    simd.add_scaled(array, 1.0, log_weights);
                }
            }
        })?;
        self.entries.clear();
        for i in 0..problem.rows() {
            let (entries, first) = (problem.entries.of_rows(i..i + 1), cells.starts[i]);
            memory::reserve(&mut self.entries, entries.len())?;
            Columns::Listed(cells.columns_of(i)).locate(&problem.entries.cols[entries.clone()], |at, position| {
                self.entries.push(Placed { position: first + position, entry: entries.start + at });
            });
        }
        Ok(())
    }

    pub fn cost(&self, block: &Range<usize>) -> &[f64] {
        &self.values[block.start * self.width..][..block.len()]
    }

    fn arrays(&self, block: &Range<usize>) -> impl Iterator<Item = &[f64]> {
        (0..self.width).map(|at| &self.values[block.start * self.width + at * block.len()..][..block.len()])
    }

    pub fn constraints(&self, block: &Range<usize>) -> impl Iterator<Item = &[f64]> {
        self.arrays(block).skip(1).take(self.constraints)
    }

    pub fn weights(&self, problem: &Problem, block: &Range<usize>) -> impl Iterator<Item = &[f64]> {
        self.arrays(block).skip(1 + self.constraints).take(problem.row_weights.len())
    }

    pub fn limits(&self, problem: &Problem, block: &Range<usize>) -> [Option<&[f64]>; 2] {
        let mut arrays = self.arrays(block).skip(1 + self.constraints + problem.row_weights.len());
        problem.cell_bounds.each_ref().map(|bounds| bounds.as_ref().and_then(|_| arrays.next()))
    }

    /// With positions counted within the block.
    pub fn entries(&self, block: &Range<usize>) -> impl Iterator<Item = Placed> + use<'_> {
        let first = block.start;
        let [start, end] =
            [block.start, block.end].map(|edge| self.entries.partition_point(|placed| placed.position < edge));
        self.entries[start..end].iter().map(move |placed| Placed { position: placed.position - first, ..*placed })
    }

    pub fn add_dense(&self, simd: Simd, block: &Range<usize>, multipliers: &[f64], out: &mut [f64]) {
        self.constraints(block).zip(multipliers).for_each(|(g, &b)| simd.add_scaled(out, b, g));
    }

    pub fn add_entries(&self, problem: &Problem, block: &Range<usize>, sign: f64, b: &[f64], out: &mut [f64]) {
        self.entries(block).for_each(|placed| out[placed.position] += sign * problem.entries.term(placed.entry, b));
    }

    /// Adds a blend of the logs of the reference measure, on the block of these rows.
    pub fn add_reference(
        &self,
        problem: &Problem,
        simd: Simd,
        cells: &SparseRows,
        rows: Range<usize>,
        blend: Blend,
        out: &mut [f64],
    ) {
        if problem.reference.is_none() {
            return;
        }
        let block = cells.cells_of(rows.clone());
        for i in rows {
            let (own, row) = (problem.reference_term(blend, 0, i), out[cells.starts[i] - block.start..].iter_mut());
            row.zip(cells.columns_of(i))
                .for_each(|(out, &j)| *out += own + problem.reference_term(blend, 1, j as usize));
        }
        if let Some(logs) = problem.prior_cells().and_then(|_| self.arrays(&block).last()) {
            simd.add_scaled(out, blend.prior, logs);
        }
    }

    /// Turns `z`, which holds a cost on the block of these rows, into the terms of all `duals` less that cost.
    pub fn turn_into_exponents(
        &self,
        problem: &Problem,
        simd: Simd,
        cells: &SparseRows,
        rows: Range<usize>,
        duals: &Vectors,
        z: &mut [f64],
    ) {
        let (block, background) = (cells.cells_of(rows.clone()), problem.background(&duals.global));
        let of_row = |i: usize| cells.starts[i] - block.start..cells.starts[i + 1] - block.start;
        self.add_entries(problem, &block, -1.0, &duals.global, z);
        for i in rows.clone() {
            let (x, row) = (duals.rows[i] + background, z[of_row(i)].iter_mut().zip(cells.columns_of(i)));
            row.for_each(|(z, &j)| *z = (x - *z) + duals.cols[j as usize]);
        }
        self.add_dense(simd, &block, &duals.global, z);
        for (f, weights) in self.weights(problem, &block).enumerate() {
            for i in rows.clone() {
                let b = duals.within_rows[i * problem.row_weights.len() + f];
                simd.add_scaled(&mut z[of_row(i)], b, &weights[of_row(i)]);
            }
        }
        cells.memberships(&block).for_each(|membership| membership.add_terms(&duals.blocks, z));
    }

    /// The same, with one rounding for each cell.
    pub fn turn_into_compensated_exponents(
        &self,
        problem: &Problem,
        cells: &SparseRows,
        rows: Range<usize>,
        duals: &Vectors,
        z: &mut [f64],
    ) {
        let (block, background) = (cells.cells_of(rows.clone()), problem.wide_background(&duals.global));
        let arrays: Vec<&[f64]> = self.constraints(&block).chain(self.weights(problem, &block)).collect();
        let (mut entries, count) = (self.entries(&block).peekable(), problem.row_weights.len());
        for i in rows {
            let of_row = background.plus(duals.rows[i]);
            let multipliers = duals.global[..self.constraints].iter().chain(&duals.within_rows[i * count..][..count]);
            for (at, &j) in (cells.starts[i] - block.start..).zip(cells.columns_of(i)) {
                let mut sum = of_row.plus(duals.cols[j as usize]).plus(-z[at]);
                while let Some(placed) = entries.next_if(|placed| placed.position == at) {
                    sum = problem.entries.add_term(sum, placed.entry, &duals.global);
                }
                sum = arrays.iter().zip(multipliers.clone()).fold(sum, |sum, (g, &b)| sum.plus_product(g[at], b));
                let terms = cells.memberships(&block).map(|membership| membership.at(at));
                z[at] = terms.fold(sum, |sum, (k, weight)| sum.plus(duals.blocks[k] * weight)).value();
            }
        }
    }
}
