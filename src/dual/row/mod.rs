//! Eliminating a row: the maximum of `F` over the multipliers that belong to it. This is the entropic c-transform.

mod root;
mod scaling;
mod solver;
mod step;
mod tilt;

use smallvec::SmallVec;

pub use root::Root;
pub use scaling::RowScaling;
pub use solver::{LONGEST_ROW_STEP, RowCells, RowSolution, RowSolver};

pub type PerWeight<T = f64> = SmallVec<[T; 3]>;
type PerPair = SmallVec<[f64; 9]>;
