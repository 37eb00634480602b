//! Cutting the rows into blocks.

use std::ops::Range;

use crate::memory::carve;

/// A dense block takes about 20 microseconds at this size, so that handing it to a thread pays.
const LEAST_DENSE_CELLS: usize = 48_000;
/// The same for listed cells, which cost several times as much each.
const LEAST_LISTED_CELLS: usize = 12_000;
/// A listed row costs as much as this many more cells: its logarithm, its sums across lanes, and any row solve.
const ROW_COST: usize = 48;
/// Each block clears and adds up its own column sums. With this many cells a column, that is a small part of its work.
const DENSE_CELLS_PER_COLUMN: usize = 64;
const LISTED_CELLS_PER_COLUMN: usize = 4;
/// Bounds the memory for those column sums: beyond `ENOUGH_BLOCKS`, all together have at most `MOST_SUMS` numbers.
const MOST_BLOCKS: usize = 128;
const ENOUGH_BLOCKS: usize = 16;
const MOST_SUMS: usize = 2 << 20;
/// Beyond a few blocks, which keep some threads busy, there are this many cells for each sum of each block.
const CELLS_PER_SUM: usize = 16;
const FEW_BLOCKS: usize = 4;

/// Consecutive ranges of rows.
#[derive(Clone, Default)]
pub struct Blocks(Vec<Range<usize>>);

impl Blocks {
    /// For work on every cell.
    pub fn dense(rows: usize, cols: usize) -> Self {
        Self::dense_with_sums(rows, cols, cols)
    }

    /// The same where each block adds up so many `sums`.
    pub fn dense_with_sums(rows: usize, cols: usize, sums: usize) -> Self {
        let least = LEAST_DENSE_CELLS.max(DENSE_CELLS_PER_COLUMN * cols).max(LISTED_CELLS_PER_COLUMN * sums);
        Self::equal(rows, Self::count(rows, sums, rows * cols / least))
    }

    /// The same where the sums are so many that all blocks' together could outgrow the cells.
    pub fn with_many_sums(rows: usize, cols: usize, sums: usize) -> Self {
        let affordable = (rows * cols / (CELLS_PER_SUM * sums)).max(FEW_BLOCKS);
        Self::equal(rows, Self::count(rows, sums, Self::dense(rows, cols).len().min(affordable)))
    }

    /// For items that each take about as long as a thousand cells.
    pub fn even(items: usize) -> Self {
        Self::equal(items, Self::count(items, 1, items * 1000 / LEAST_DENSE_CELLS))
    }

    fn equal(rows: usize, count: usize) -> Self {
        Self((0..count).map(|block| rows * block / count..rows * (block + 1) / count).collect())
    }

    /// For work on listed cells, where row `i` has those of `starts[i]..starts[i + 1]`.
    pub fn listed(starts: &[usize], cols: usize) -> Self {
        let (rows, cells) = (starts.len() - 1, starts[starts.len() - 1]);
        let count =
            Self::count(rows, cols, (cells + rows * ROW_COST) / LEAST_LISTED_CELLS.max(LISTED_CELLS_PER_COLUMN * cols));
        let edge = |block| if block == count { rows } else { starts.partition_point(|&at| at < cells * block / count) };
        Self((0..count).map(|block| edge(block)..edge(block + 1)).collect())
    }

    /// A power of two divides evenly among the usual numbers of cores.
    fn count(rows: usize, cols: usize, worthwhile: usize) -> usize {
        1 << worthwhile.min(rows).min(ENOUGH_BLOCKS.max(MOST_SUMS / cols)).clamp(1, MOST_BLOCKS).ilog2()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Range<usize>> + Send + '_ {
        self.0.iter().cloned()
    }

    /// Each block with its share of `data`, which has `width` entries a row.
    pub fn split<'a, T: Send>(
        &'a self,
        mut data: &'a mut [T],
        width: usize,
    ) -> impl ExactSizeIterator<Item = (Range<usize>, &'a mut [T])> + Send {
        self.iter().map(move |rows| (rows.clone(), carve(&mut data, rows.len() * width)))
    }
}
