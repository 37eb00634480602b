//! A matrix whose rows come from the caller's function.

use std::sync::Arc;

use super::{Columns, Cursor, Extremes, Selection};
use crate::error::{Error, Result};
use crate::kernel::Simd;
use crate::memory::{carve_padded, padded};
use crate::parallel::fault;

/// Writes a row from a column on, or says why it cannot.
pub type Fill = dyn Fn(usize, usize, &mut [f64]) -> std::result::Result<(), String> + Send + Sync;

/// A call costs as much as many cells, so columns up to this far apart are asked for together.
const LONGEST_GAP: usize = 256;

pub struct Function {
    fill: Arc<Fill>,
    cols: usize,
    /// The function's rows and columns that these stand for, unless they are all in order.
    selected: Option<[Vec<usize>; 2]>,
}

impl Function {
    pub fn new(cols: usize, fill: Arc<Fill>) -> Self {
        Self { fill, cols, selected: None }
    }

    pub fn select(&self, rows: &Selection, cols: &Selection) -> Self {
        let compose = |side: usize, of: &Selection| of.kept.iter().map(|&at| self.index(side, at)).collect();
        Self { fill: self.fill.clone(), cols: self.cols, selected: Some([compose(0, rows), compose(1, cols)]) }
    }

    fn index(&self, side: usize, at: usize) -> usize {
        self.selected.as_ref().map_or(at, |selected| selected[side][at])
    }

    /// One of the function's own rows, and the columns that are picked from it.
    pub fn cursor_len(&self) -> usize {
        2 * padded(self.cols)
    }

    /// After a failure the row holds a value within the `extremes`, and the team gets the error.
    pub fn read<'a>(
        &self,
        simd: Simd,
        extremes: Extremes,
        (i, len): (usize, usize),
        columns: Columns,
        cursor: &'a mut Cursor,
    ) -> &'a [f64] {
        let mut buffer = &mut *cursor.buffer;
        let (out, whole) = (&mut carve_padded(&mut buffer, self.cols)[..len], buffer);
        let row = self.index(0, i);
        let has_succeeded = fault::attempt(|| {
            self.gather(row, columns, whole, out)?;
            let (least, greatest) = simd.range(out);
            if !extremes.are_known() || extremes.least <= least && greatest <= extremes.greatest {
                return Ok(());
            }
            Err(Error::Value(format!(
                "the function of a matrix has given other values for row[{row}] than when the matrix was set, but must give the \
                 same every time"
            )))
        });
        if !has_succeeded {
            out.fill(0f64.max(extremes.least).min(extremes.greatest));
        }
        out
    }

    fn gather(&self, row: usize, columns: Columns, whole: &mut [f64], out: &mut [f64]) -> Result<()> {
        let ask = |first: usize, out: &mut [f64]| {
            // A cell that the function forgets must not pass for a value.
            out.fill(f64::NAN);
            (self.fill)(row, first, out)
                .map_err(|cause| Error::Value(format!("the function of a matrix has failed on row[{row}]: {cause}")))
        };
        if self.selected.is_none() && matches!(columns, Columns::All) {
            return ask(0, out);
        }
        let wanted = (0..out.len()).map(|at| self.index(1, columns.at(at)));
        if out.len() * LONGEST_GAP >= self.cols {
            let [first, last] = wanted.clone().fold([usize::MAX, 0], |[first, last], j| [first.min(j), last.max(j)]);
            ask(first, &mut whole[first..=last])?;
        } else {
            wanted.clone().try_for_each(|j| ask(j, &mut whole[j..=j]))?;
        }
        out.iter_mut().zip(wanted).for_each(|(out, j)| *out = whole[j]);
        Ok(())
    }
}
