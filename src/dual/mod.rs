//! The mathematics: the duals, the dual function, and eliminating a row.
//!
//! With `u = eta x`, `v = eta y` and `b = eta a`, the scaled problem's plan is `Q = exp(z)`, where
//! `z = u + v - eta C + sum of b g`. The function to maximise is the paper's equation (6), times eta:
//!
//! ```text
//! F = sum over all sums of (the integral of its demand up to its multiplier) - sum Q
//! ```
//!
//! Demands come from the sums' targets, and a reference measure `R` adds `log R` to `z`.
//! Bounds on the cells clamp `Q`, and take `sum Q (z - log Q)` off `F`.
//!
//! The maximum of `F` over the multipliers that belong to single rows is the *semi-dual*, a concave function of the other
//! multipliers that cannot overflow. Its Hessian is the Schur complement of the rows' block in that of `F`.

mod balancing;
mod context;
mod curvature;
mod duals;
mod iterate;
mod row;
mod total;

pub use balancing::{LONGEST_SCALING, Part, balancing_step, block_steps};
pub use context::{Context, Counts};
pub use curvature::{Curvature, EntryMasses};
pub use duals::Duals;
pub use iterate::{Excess, Iterate, Moments};
pub use row::{LONGEST_ROW_STEP, PerWeight, Root, RowCells, RowScaling, RowSolution, RowSolver};
pub use total::{Pull, total_step, translation_step};
