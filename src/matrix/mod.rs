//! Matrices. Everything else reaches one only through its rows and single cells.

mod dense;

use std::sync::Arc;

use ndarray::ArrayView2;

use crate::error::Result;
use crate::memory::Buffer;
use crate::parallel::{Blocks, Team};
pub use dense::{Extremes, TILE, write_rows};

/// An immutable matrix that is cheap to clone.
#[derive(Clone)]
pub struct Matrix {
    cols: usize,
    cells: Arc<Buffer<f64>>,
    /// Of the matrix that was copied in, also after [`Self::select`].
    pub extremes: Extremes,
}

impl Matrix {
    pub fn copy_of(view: ArrayView2<f64>, team: &Team) -> Result<Self> {
        let mut cells = Buffer::new(view.len())?;
        let extremes = dense::copy_rows(view, &mut cells, team)?;
        Ok(Self { cols: view.ncols(), cells: Arc::new(cells), extremes })
    }

    /// Becomes a copy of `view`, which has the same shape, in the same memory unless a clone shares it.
    pub fn overwrite(&mut self, view: ArrayView2<f64>, team: &Team) -> Result<()> {
        match Arc::get_mut(&mut self.cells) {
            Some(cells) => self.extremes = dense::copy_rows(view, cells, team)?,
            None => *self = Self::copy_of(view, team)?,
        }
        Ok(())
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.cells[i * self.cols..][..self.cols]
    }

    pub fn cell(&self, i: usize, j: usize) -> f64 {
        self.row(i)[j]
    }

    /// The given rows and columns, each in increasing order.
    pub fn select(&self, rows: &[usize], cols: &[usize], team: &Team) -> Result<Self> {
        if rows.len() * cols.len() == self.cells.len() {
            return Ok(self.clone());
        }
        let mut cells = Buffer::new(rows.len() * cols.len())?;
        team.for_each(Blocks::dense(rows.len(), cols.len()).split(&mut cells, cols.len()), 0, |(block, out), _| {
            for (&i, out) in rows[block].iter().zip(out.chunks_mut(cols.len())) {
                let row = self.row(i);
                out.iter_mut().zip(cols).for_each(|(out, &j)| *out = row[j]);
            }
        })?;
        Ok(Self { cols: cols.len(), cells: Arc::new(cells), extremes: self.extremes })
    }
}
