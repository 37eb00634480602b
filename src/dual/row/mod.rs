//! Eliminating a row: the maximum of `F` over the multipliers that belong to it. This is the entropic c-transform.

mod root;
mod scaling;
mod solver;
mod step;
mod tilt;

pub use root::Root;
pub use scaling::RowScaling;
pub use solver::{LONGEST_ROW_STEP, PerWeight, RowCells, RowSolution, RowSolver};
