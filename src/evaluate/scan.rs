//! Reading every row in parallel, for anything but the dual function itself.

use std::ops::Range;

use super::reader::{Row, Rows};
use crate::dual::Context;
use crate::error::Result;
use crate::memory::{self, carve_padded};
use crate::parallel::Reduction;
use crate::problem::Family;

/// Scratch arrays of a row's length, for a thread's own use.
const BUFFERS: usize = 4;
type Buffers<'a> = [&'a mut [f64]; BUFFERS];

impl Rows<'_> {
    fn read_block(self, rows: Range<usize>, mut scratch: &mut [f64], mut work: impl FnMut(Row, &mut Buffers)) {
        let mut buffers = [(); BUFFERS].map(|()| carve_padded(&mut scratch, self.problem.cols()));
        let mut reader = self.reader(scratch);
        rows.for_each(|i| work(reader.read(i), &mut buffers));
    }

    /// `work` gets a row, the `width` numbers that it has to write for that row, and `len` totals to accumulate into.
    /// Gives the numbers of this rank's rows, and the totals of all ranks.
    pub fn scan(
        self,
        cx: &Context,
        reduction: Reduction,
        [width, len]: [usize; 2],
        work: impl Fn(Row, &mut [f64], &mut [f64], &mut Buffers) + Sync,
    ) -> Result<[Vec<f64>; 2]> {
        let (mut of_rows, mut totals) = (memory::zeros(self.problem.rows() * width)?, memory::zeros(len)?);
        let (parts, scratch_len) = (self.problem.row_blocks.split(&mut of_rows, width), self.scratch_len(BUFFERS));
        cx.team.reduce(reduction, parts, scratch_len, &mut totals, |(rows, mut own), totals, scratch| {
            self.read_block(rows, scratch, |row, buffers| work(row, memory::carve(&mut own, width), totals, buffers));
        })?;
        Ok([of_rows, totals])
    }

    /// What `work` appends for each row of this rank, in order.
    pub fn collect<T: Send + Clone>(
        self,
        cx: &Context,
        work: impl Fn(Row, &mut Vec<T>, &mut Buffers) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        let mut lists = vec![Ok(Vec::new()); self.problem.row_blocks.len()];
        let parts = self.problem.row_blocks.iter().zip(&mut lists);
        cx.team.for_each(parts, self.scratch_len(BUFFERS), |(rows, list), scratch| {
            self.read_block(rows, scratch, |row, buffers| {
                if let Ok(Err(error)) = list.as_mut().map(|items| work(row, items, buffers)) {
                    *list = Err(error);
                }
            });
        })?;
        memory::concatenate(lists)
    }

    /// The largest exponent among the candidates of each row, or of each column.
    pub fn maxima(self, cx: &Context, side: Family) -> Result<Vec<f64>> {
        if side == Family::Rows {
            return self.collect(cx, |row, tops, _| memory::reserve(tops, 1).map(|()| tops.push(row.top)));
        }
        let raise = |row: Row, _: &mut [f64], tops: &mut [f64], _: &mut Buffers| {
            row.columns.raise_to(self.simd, tops, row.z, 0.0)
        };
        self.scan(cx, Reduction::Max, [0, self.problem.cols()], raise).map(|[_, tops]| tops)
    }
}
