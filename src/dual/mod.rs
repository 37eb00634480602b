//! The dual function, its gradient and its Hessian, over all cells or over a sparse support.
//!
//! In the scaled problem, with `u = eta x`, `v = eta y` and `b = eta a`, the plan is `Q = exp(z)`, where
//! `z = u + v - eta C + sum of b g`, and the function to maximise is `F = <r, u> + <c, v> - sum Q - sum of slacks`.

mod context;
mod coupling;
mod duals;
mod hessian;
mod iterate;
mod line_search;
mod pilot;
mod scaling;
mod screen;
mod slack;
mod sparsifier;
mod support;
mod sweep;
#[cfg(test)]
mod tests;

pub use context::{Context, Counts};
pub use coupling::{Coupling, SparseRows};
pub use duals::{Duals, RowReader};
pub use hessian::{Accuracy, Hessian, Preconditioner};
pub use iterate::{Curvature, Iterate};
pub use line_search::line_search;
pub use pilot::Pilot;
pub use scaling::{column_maxima, mended, repaired, row_maxima, scale_columns, scale_rows, starting_duals};
pub use screen::{Cut, Screen};
pub use slack::bounded_direction;
pub use support::Support;
pub use sweep::{Sweep, SweptRow};
