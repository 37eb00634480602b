//! The dual function, its gradient and its Hessian, over all cells or over a sparse support.
//!
//! In the scaled problem, with `u = eta x`, `v = eta y` and `b = eta a`, the plan is `Q = exp(z)`, where
//! `z = u + v - eta C + sum of b g`, and the function to maximise is `F = <r, u> + <c, v> - sum Q - sum of slacks`.
//!
//! The constraint families stay within this form. Row constraints add duals that belong to one row, like `u`. Partial transport
//! keeps `u` and `v` below 0, and adds a constraint on the total. Bounds clamp `Q`, and take `sum Q (z - log Q)` off `F`.

mod context;
mod coupling;
mod duals;
mod envelope;
mod families;
mod hessian;
mod hits;
mod iterate;
mod line_search;
mod pilot;
mod preconditioner;
mod reach;
mod reader;
mod rescue;
mod scaling;
mod screen;
mod slack;
mod sparsifier;
mod support;
mod sweep;
mod system;
mod terms;
#[cfg(test)]
mod tests;
mod totals;

pub use context::{Context, Counts};
pub use coupling::{Coupling, SparseRows};
pub use duals::Duals;
pub use families::Root;
pub use hessian::{Accuracy, Hessian};
pub use hits::Hits;
pub use iterate::{Curvature, Iterate};
pub use line_search::{extend_step, line_search};
pub use pilot::Pilot;
pub use preconditioner::Preconditioner;
pub use reach::{Depth, Reach};
pub use reader::{Row, Rows, Spot};
pub use rescue::ThinColumns;
pub use scaling::{column_maxima, mended, repaired, row_maxima, scale_columns, scale_rows, starting_duals};
pub use screen::{Cut, Screen};
pub use slack::bounded_direction;
pub use support::Support;
pub use sweep::{Border, Sweep, SweptRow};
