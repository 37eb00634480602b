//! Eliminating a row: the maximum of `F` over the multipliers that belong to it. This is the entropic c-transform.

mod root;
mod scaling;
mod solver;
mod tilt;

pub use root::Root;
pub use scaling::RowScaling;
pub use solver::{PerWeight, RowCells, RowSolution, RowSolver};
