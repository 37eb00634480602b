//! The dual function's value, gradient and Hessian over a set of cells: all of them, or a support.

mod candidates;
mod dense;
mod evaluator;
mod family_bounds;
mod grid;
mod hessian;
mod majorant;
mod membership;
mod pass;
mod projection;
mod pruning;
mod reader;
mod scaling;
mod scan;
mod settler;
mod sparse_rows;
mod support;
mod sweep;
mod totals;

pub use candidates::Candidates;
pub use dense::{Stored, Streamed};
pub use evaluator::Evaluator;
pub use grid::{Factored, maxima_by_axis};
pub use hessian::{Coupling, Hessian, Uncoupled};
pub use membership::Membership;
pub use pass::Pass;
pub use projection::RowMetric;
pub use pruning::Depth;
pub use reader::{Row, RowReader, Rows};
pub use scaling::{maxima, mended, repaired, scale_columns, scale_rows, scaled, starting_duals};
pub use settler::{SettledRow, Settler};
pub use sparse_rows::SparseRows;
pub use support::{StandIn, Support};
pub use sweep::{Held, Sweep, Sweeper};
pub use totals::{Border, Extras};
