//! Writing a number for each cell into the caller's array, in the caller's numbering.

use ndarray::{ArrayViewMut2, Axis};

use crate::dual::Context;
use crate::error::Result;
use crate::matrix::{Columns, Selection, TILE, write_rows};
use crate::memory::{carve_padded, padded};
use crate::parallel::{Blocks, Reduction};
use crate::problem::Problem;

/// Some of the caller's rows.
pub struct Part<'a> {
    problem: &'a Problem,
    first: usize,
    cells: ArrayViewMut2<'a, f64>,
    tile: &'a mut [f64],
    buffer: &'a mut [f64],
}

/// One of them.
pub struct OutputRow<'a> {
    cols: &'a Selection,
    cells: &'a mut [f64],
    buffer: &'a mut [f64],
}

/// Shares the rows of `out` among the threads, each of which has `scratch_len` doubles. What they add to an array like `sums` is
/// added up there, over this rank's rows.
pub fn write_in_parts(
    cx: &Context,
    mut out: ArrayViewMut2<f64>,
    scratch_len: usize,
    sums: &mut [f64],
    work: impl Fn(Part, &mut [f64], &mut [f64]) + Sync,
) -> Result<()> {
    let (problem, mut parts) = (cx.problem, Vec::new());
    let tile_len = if out.is_standard_layout() { 0 } else { TILE.min(out.nrows()) * out.ncols() };
    for rows in Blocks::dense_with_sums(out.nrows(), out.ncols(), sums.len().max(out.ncols())).iter() {
        let (part, rest) = out.split_at(Axis(0), rows.len());
        parts.push((rows.start, part));
        out = rest;
    }
    let scratch_len = scratch_len + padded(tile_len) + padded(problem.cols());
    cx.team.reduce_locally(
        Reduction::Sum,
        parts.into_iter(),
        scratch_len,
        sums,
        |(first, mut cells), sums, mut scratch| {
            let [tile, buffer] = [tile_len, problem.cols()].map(|len| carve_padded(&mut scratch, len));
            work(Part { problem, first, cells: cells.view_mut(), tile, buffer }, sums, scratch);
        },
    )
}

impl Part<'_> {
    /// Calls `fill` with the problem's number of each row that has mass. The others are 0.
    pub fn write(self, mut fill: impl FnMut(usize, OutputRow)) {
        let Self { problem: Problem { row_side, col_side, .. }, first, cells, tile, buffer } = self;
        write_rows(cells, tile, |i, cells| match row_side.lines.place_of(first + i) {
            Some(i) => fill(i, OutputRow { cols: &col_side.lines, cells, buffer }),
            None => cells.fill(0.0),
        });
    }
}

impl OutputRow<'_> {
    /// `fill` writes the values on these `columns` of the problem. The others are 0.
    #[inline]
    pub fn fill_with(self, columns: Columns, fill: impl FnOnce(&mut [f64])) {
        if matches!(columns, Columns::All) && self.cols.is_identity() {
            return fill(self.cells);
        }
        let values = &mut self.buffer[..columns.count(self.cols.kept.len())];
        fill(values);
        self.cells.fill(0.0);
        values.iter().enumerate().for_each(|(at, &value)| self.cells[self.cols.kept[columns.at(at)]] = value);
    }
}
