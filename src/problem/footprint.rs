//! How much memory a solve needs besides its cells, and how much that leaves for them.

use super::{Input, Problem};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::memory;
use crate::parallel::Team;

/// Upper estimates of the arrays that are alive at once: with an entry for each row or column, for each of those and each
/// constraint, and for each pair of constraints.
const LINE_ARRAYS: usize = 64;
const BORDER_ARRAYS: usize = 10;
const CORNER_ARRAYS: usize = 12;
/// Rows of the survey and of the threads' scratch memory.
const SCRATCH_ROWS: usize = 96;
/// What is left goes to a stored kernel and to a support, which may both be alive.
const SHARES: usize = 2;
/// Where the caller stores no matrix whole, neither does a solve: it stores at most this many cells for each row and column,
/// or this many in all if that is more.
const IMPLICIT_CELLS: (usize, usize) = (256, 8 << 20);

/// The bytes of the arrays that are allocated without a check.
pub fn vector_bytes(rows: usize, cols: usize, constraints: usize) -> usize {
    let numbers = (rows + cols).saturating_mul(LINE_ARRAYS + BORDER_ARRAYS * constraints);
    numbers.saturating_add(CORNER_ARRAYS * constraints * constraints).saturating_mul(size_of::<f64>())
}

/// What the limit would have to be for each cell, with so many `terms` beside its lines, if all were listed.
fn most_cell_bytes(terms: usize, has_lower_bound: bool) -> usize {
    // A cell with a lower bound is listed twice.
    let (own, of_term) = Problem::LISTED_BYTES;
    SHARES * ((1 + usize::from(has_lower_bound)) * own + (terms + 2) * of_term)
}

impl Input {
    /// About the most that a solve could use, whatever its memory limit.
    pub fn most_bytes(&self) -> usize {
        let listing = self.cost.as_ref().and_then(Matrix::as_sparse).filter(|sparse| sparse.fill == f64::INFINITY);
        let cells = listing.map_or(self.rows * self.cols, |sparse| sparse.values.len());
        let terms = self.constraints.len() + self.row_constraints.len() + self.block_sums.len();
        let of_cells = cells.saturating_mul(most_cell_bytes(terms, self.cell_bounds[0].is_some()));
        of_cells.saturating_add(vector_bytes(self.rows, self.cols, terms))
    }
}

impl Problem {
    /// The most that any method needs for a listed cell, and for each of its terms in a sum other than its lines.
    pub const LISTED_BYTES: (usize, usize) = (160, 48);

    fn vector_bytes(&self) -> usize {
        let sparse = self.constraints.len() * (LINE_ARRAYS + CORNER_ARRAYS * self.dense_constraints) * size_of::<f64>();
        vector_bytes(self.rows(), self.coupled(), self.dense_constraints + 4 * self.row_weights.len())
            .saturating_add(sparse)
    }

    /// The most cells that all ranks together store or list, whatever the memory.
    pub fn most_stored_cells(&self) -> usize {
        if self.whole.is_listed || self.whole.is_dense {
            return usize::MAX;
        }
        (IMPLICIT_CELLS.0 * self.lines()).max(IMPLICIT_CELLS.1)
    }

    /// To be called after a large allocation, and before small ones.
    pub fn check_headroom(&self) -> Result<()> {
        memory::check_headroom(self.vector_bytes())
    }

    /// What a limit has to grow by to allow `bytes` more for cells.
    pub fn limit_for(bytes: usize) -> usize {
        bytes.saturating_mul(SHARES)
    }

    /// What the memory limit allows for a stored kernel or a support.
    pub fn memory_for_cells(&self, team: &Team) -> Result<usize> {
        let count = self.dense_constraints;
        let block_sums = self.row_blocks.len() * (self.coupled() * (2 + count) + count * count) * size_of::<f64>();
        let needed = self.vector_bytes().saturating_add(block_sums + SCRATCH_ROWS * self.cols() * size_of::<f64>());
        let terms = self.constraints.len() + self.row_weights.len() + self.block_families.len();
        let per_cell = most_cell_bytes(terms, self.cell_bounds[0].is_some());
        let is_small = needed.saturating_add(self.cells().saturating_mul(per_cell)) <= Team::ALWAYS_AVAILABLE;
        let (limit, origin) = match team.memory_limit() {
            0 if is_small => (Team::ALWAYS_AVAILABLE, ""),
            0 => (team.default_memory_limit(), ", by default half of what is available to this process"),
            limit => (limit, ""),
        };
        limit.checked_sub(needed).map(|left| left / SHARES).ok_or_else(|| {
            Error::Memory(format!(
                "this problem needs at least {needed} bytes of working memory, but the memory limit is {limit}{origin}"
            ))
        })
    }
}
