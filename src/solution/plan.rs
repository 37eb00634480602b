//! The plan, computed row by row from the duals.

use ndarray::{ArrayViewMut2, Axis};

use crate::dual::{Duals, RowReader};
use crate::error::Result;
use crate::kernel::SELECT_SLACK;
use crate::matrix::{TILE, write_rows};
use crate::memory;
use crate::parallel::{Blocks, Reduction, Team};
use crate::problem::{Input, Problem};

use super::Rounded;

/// One cell of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// Zero-based.
    pub row: usize,
    /// Zero-based.
    pub col: usize,
    /// In the units of the marginals.
    pub mass: f64,
}

#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub problem: &'a Problem,
    pub duals: &'a Duals,
    /// Turns the plan into its rounded form.
    pub rounding: Option<&'a Rounded>,
}

impl Plan<'_> {
    /// Row `i` of the scaled problem's plan, times `total`.
    pub(super) fn read(&self, reader: &mut RowReader, i: usize, total: f64, out: &mut [f64]) {
        reader.read(i, out);
        match self.rounding {
            Some(rounding) => rounding.apply(reader.simd, i, total, out),
            None => reader.simd.exp_in_place(out, total),
        }
    }

    /// The caller's row `i`, with zeros for the rows and columns that have no mass.
    fn read_given(&self, reader: &mut RowReader, i: usize, out: &mut [f64]) {
        let Problem { source, target, total_mass, .. } = self.problem;
        let Ok(kept) = source.kept.binary_search(&i) else { return out.fill(0.0) };
        let (front, back) = out.split_at_mut(target.kept.len());
        self.read(reader, kept, *total_mass, front);
        if !back.is_empty() {
            back.fill(0.0);
            for (from, &to) in target.kept.iter().enumerate().rev() {
                out[to] = std::mem::take(&mut out[from]);
            }
        }
    }

    pub fn write(&self, team: &Team, mut out: ArrayViewMut2<f64>) -> Result<()> {
        let (blocks, simd) = (Blocks::dense(out.nrows(), out.ncols()), team.simd);
        let scratch_len = if out.is_standard_layout() { 0 } else { TILE.min(out.nrows()) * out.ncols() };
        let mut parts = Vec::new();
        for rows in blocks.iter() {
            let (part, rest) = out.split_at(Axis(0), rows.len());
            parts.push((rows.start, part));
            out = rest;
        }
        team.for_each(parts.into_iter(), scratch_len, |(first, part), scratch| {
            let mut reader = RowReader::new(self.problem, self.duals, simd);
            write_rows(part, scratch, |i, row| self.read_given(&mut reader, first + i, row));
        })
    }

    /// The cells above `threshold` in row order. With `count_only` it lists none, and gives their number alone.
    pub fn cells_above(&self, team: &Team, threshold: f64, count_only: bool) -> Result<(usize, Vec<Cell>)> {
        let (problem, simd) = (self.problem, team.simd);
        let mut lists: Vec<Result<Vec<Cell>>> = vec![Ok(Vec::new()); problem.blocks.len()];
        let mut count = [0.0];
        team.reduce(
            Reduction::Sum,
            problem.blocks.iter().zip(&mut lists),
            problem.cols(),
            &mut count,
            |(rows, list), count, scratch| {
                let (mut reader, row) = (RowReader::new(problem, self.duals, simd), &mut scratch[..problem.cols()]);
                let mut picked = vec![0; row.len() + SELECT_SLACK];
                for i in rows {
                    self.read(&mut reader, i, problem.total_mass, row);
                    let found = simd.select_above(row, threshold, &mut picked);
                    count[0] += found as f64;
                    let (Ok(cells), false) = (&mut *list, count_only) else { continue };
                    let cell = |&j: &u32| Cell {
                        row: problem.source.kept[i],
                        col: problem.target.kept[j as usize],
                        mass: row[j as usize],
                    };
                    match memory::reserve(cells, found) {
                        Ok(()) => cells.extend(picked[..found].iter().map(cell)),
                        Err(error) => *list = Err(error),
                    }
                }
            },
        )?;
        let mut cells = Vec::new();
        memory::reserve(&mut cells, if count_only { 0 } else { count[0] as usize })?;
        lists.into_iter().try_for_each(|list| list.map(|list| cells.extend(list)))?;
        Ok((count[0] as usize, cells))
    }

    /// `<C, P>`, and `<D, P>` for each of the caller's constraints. Reading `D` itself keeps a far-off bound from costing digits.
    pub fn cost_and_values(&self, team: &Team, input: &Input) -> Result<(f64, Vec<f64>)> {
        let (problem, simd) = (self.problem, team.simd);
        let matrices: Vec<_> =
            input.cost.iter().chain(input.constraints.iter().map(|constraint| &constraint.matrix)).collect();
        let mut values = vec![0.0; matrices.len()];
        team.reduce(Reduction::Sum, problem.blocks.iter(), input.cols, &mut values, |rows, values, scratch| {
            let (mut reader, row) = (RowReader::new(problem, self.duals, simd), &mut scratch[..input.cols]);
            for &i in &problem.source.kept[rows] {
                self.read_given(&mut reader, i, row);
                values
                    .iter_mut()
                    .zip(&matrices)
                    .for_each(|(value, matrix)| *value += simd.dot_with_infinities(row, matrix.row(i)));
            }
        })?;
        Ok((values.remove(0), values))
    }
}
