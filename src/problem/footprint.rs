//! How much memory a solve needs besides its cells, and how much that leaves for them.

use super::Problem;
use crate::error::{Error, Result};
use crate::memory;

/// Upper estimates of the arrays that are alive at once: with an entry for each row or column, for each of those and each
/// constraint, and for each pair of constraints.
const LINE_ARRAYS: usize = 64;
const BORDER_ARRAYS: usize = 10;
const CORNER_ARRAYS: usize = 12;
/// Problems that cannot use this much even with every cell listed need not ask the system what is available.
const ALWAYS_AVAILABLE: usize = 64 << 20;
const MOST_BYTES_PER_CELL: usize = 256;

/// The bytes of the arrays that are allocated without a check.
pub fn vector_bytes(rows: usize, cols: usize, constraints: usize) -> usize {
    let numbers = (rows + cols).saturating_mul(LINE_ARRAYS + BORDER_ARRAYS * constraints);
    numbers.saturating_add(CORNER_ARRAYS * constraints * constraints).saturating_mul(size_of::<f64>())
}

impl Problem {
    fn vector_bytes(&self) -> usize {
        vector_bytes(self.rows(), self.cols(), self.constraints.len())
    }

    /// To be called after a large allocation, and before small ones.
    pub fn check_headroom(&self) -> Result<()> {
        memory::check_headroom(self.vector_bytes())
    }

    /// What `limit` leaves for a stored kernel or a support. 0 means half of the available memory.
    pub fn memory_for_cells(&self, limit: usize) -> Result<usize> {
        let count = self.constraints.len();
        let block_sums = self.blocks.len() * (self.cols() * (2 + count) + count * count) * size_of::<f64>();
        let needed = self.vector_bytes().saturating_add(block_sums);
        let is_small = needed.saturating_add(self.cells().saturating_mul(MOST_BYTES_PER_CELL)) <= ALWAYS_AVAILABLE;
        let limit = match limit {
            0 if is_small => ALWAYS_AVAILABLE,
            0 => memory::available() / 2,
            limit => limit,
        };
        limit.checked_sub(needed).ok_or_else(|| {
            Error::Memory(format!(
                "this problem needs at least {needed} bytes of working memory, but the memory limit is {limit}"
            ))
        })
    }
}
