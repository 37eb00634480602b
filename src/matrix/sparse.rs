//! Listed cells, and one value for all the others.

use std::ops::Range;

use super::{Columns, Extremes, Selection};
use crate::error::Result;
use crate::memory;

/// The cells are sorted by row and then by column, and none is repeated.
pub struct Sparse {
    pub rows: Vec<u32>,
    pub cols: Vec<u32>,
    pub values: Vec<f64>,
    pub fill: f64,
}

impl Sparse {
    /// Repeated cells add up, in the order given.
    pub fn new(cells: impl Iterator<Item = (usize, usize, f64)>, most: usize, fill: f64) -> Result<Self> {
        let mut sorted = Vec::new();
        memory::reserve(&mut sorted, most)?;
        sorted.extend(cells.enumerate().map(|(at, (i, j, value))| ((i as u64) << 32 | j as u64, at, value)));
        sorted.sort_unstable_by_key(|&(cell, at, _)| (cell, at));
        let mut sparse = Self { rows: Vec::new(), cols: Vec::new(), values: Vec::new(), fill };
        memory::reserve(&mut sparse.rows, sorted.len())?;
        memory::reserve(&mut sparse.cols, sorted.len())?;
        memory::reserve(&mut sparse.values, sorted.len())?;
        for repeats in sorted.chunk_by(|first, second| first.0 == second.0) {
            sparse.rows.push((repeats[0].0 >> 32) as u32);
            sparse.cols.push(repeats[0].0 as u32);
            sparse.values.push(repeats.iter().map(|&(_, _, value)| value).sum());
        }
        Ok(sparse)
    }

    pub fn cells(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.values.len()).map(|at| (self.rows[at] as usize, self.cols[at] as usize, self.values[at]))
    }

    /// The selected cells under their new numbers, in their old order.
    pub fn selected_cells(&self, rows: &Selection, cols: &Selection) -> impl Iterator<Item = (usize, usize, f64)> {
        self.cells().filter_map(|(i, j, value)| Some((rows.place_of(i)?, cols.place_of(j)?, value)))
    }

    pub fn select(&self, rows: &Selection, cols: &Selection) -> Result<Self> {
        Self::new(self.selected_cells(rows, cols), self.values.len(), self.fill)
    }

    /// Where row `i` lies among the cells. It is found fastest just after `previous`, the range of an earlier row.
    pub fn cells_of(&self, i: usize, previous: &Range<usize>) -> Range<usize> {
        let (i, guess) = (i as u32, previous.end);
        if !previous.is_empty() && self.rows[previous.start] == i {
            return previous.clone();
        }
        let is_next =
            self.rows[..guess].last().is_none_or(|&row| row < i) && self.rows.get(guess).is_none_or(|&row| row >= i);
        let start = if is_next { guess } else { self.rows.partition_point(|&row| row < i) };
        start..start + self.rows[start..].iter().take_while(|&&row| row == i).count()
    }

    pub fn write(&self, cells: Range<usize>, columns: Columns, out: &mut [f64]) {
        out.fill(self.fill);
        columns.locate(&self.cols[cells.clone()], |at, position| out[position] = self.values[cells.start + at]);
    }

    pub fn extremes(&self, all_cells: usize) -> Extremes {
        Extremes::of_values(self.values.iter().copied().chain((self.values.len() < all_cells).then_some(self.fill)))
    }
}
