//! Entropic optimal transport under extra linear constraints: a budget, a quota, a fairness rule.
//!
//! Given a cost `C`, masses `r` and `c`, and constraints on `<D, P>`, a [`Solver`] finds the plan `P >= 0` with row sums
//! `r` and column sums `c` that minimises `<C, P>` plus an entropy term of strength `1 / eta`.
//! A [`Matrix`] stands in for an array that is too large to store. [`Solver::set_cell_bounds`],
//! [`Solver::add_row_constraints`] and [`Solver::set_transported_mass`] give capacity, martingale and partial transport, and
//! a [`Target`] on the row sums, the column sums or [block sums](Solver::add_block_sums) gives unbalanced transport and quotas.
//! [`Method::Exact`] solves the linear program without entropy, and [`Solver::draw`] gives a plan of whole numbers.
//! [`Solver::pull_back`] differentiates the plan, and [`Solver::set_communicator`] spreads the rows over ranks.
//!
//! ```
//! use conot::ndarray::array;
//! use conot::{Sense, Solver, Status};
//!
//! let mut solver = Solver::new(2, 2)?;
//! solver.set_marginals(array![0.5, 0.5].view(), array![0.5, 0.5].view())?;
//! solver.set_cost(array![[0.0, 1.0], [1.0, 0.0]].view())?;
//! // At least a tenth of the mass must go from the first row to the second column.
//! solver.add_constraint(array![[0.0, 1.0], [0.0, 0.0]].view(), Sense::AtLeast, 0.1)?;
//! solver.set_eta(1000.0)?;
//! assert_eq!(solver.solve()?, Status::Converged);
//! assert!((solver.plan()?[[0, 1]] - 0.1).abs() < 1e-8);
//! # Ok::<(), conot::Error>(())
//! ```

#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

mod derivative;
mod dual;
mod error;
mod evaluate;
mod ffi;
mod float_mode;
mod kernel;
mod linalg;
mod machine;
mod matrix;
mod memory;
mod method;
mod newton;
mod parallel;
mod problem;
mod random;
mod screen;
mod solution;
mod solver;

pub use derivative::Derivatives;
pub use error::{Error, Result};
pub use matrix::{Matrix, Metric};
pub use method::{Method, Stage};
pub use ndarray;
pub use parallel::Reduction;
pub use problem::{Labels, Penalty, Sense, Slack, StatedTarget as Target, Variables};
pub use solution::{Bounds, Cell};
pub use solver::{Info, Solver, Status};

/// One line with the version, the vector instructions in use and the dense back end.
pub fn build_info() -> String {
    let simd = kernel::Simd::chosen().map_or("none (CONOT_SIMD is not a level)", kernel::Simd::name);
    format!(
        "conot {}, vector instructions: {simd}, dense back end: {}",
        env!("CARGO_PKG_VERSION"),
        linalg::DENSE_BACKEND
    )
}
