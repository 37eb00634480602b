//! Derivatives of a converged plan and of its objective, by the implicit function theorem.
//!
//! Let `A` be the sums whose multipliers are free to move, and `W` the plan on the cells that no bound holds. For a loss with
//! `dL/dP = seed`, the *adjoint* `w` solves the Newton system
//!
//! ```text
//! (A diag(W) A' + the targets' curvature) w = A (W * seed)
//! ```
//!
//! Then `dL/dC = eta W * (A' w - seed)`, and `w` is the gradient in what the targets demand. The objective needs no solve: its
//! gradient in the cost is the plan, and the multipliers stand in for `w`.

mod adjoint;
mod cells;
mod levels;
mod points;
mod tile;

use ndarray::{Array1, Array2};

pub use adjoint::{Adjoint, Pass};
pub use cells::CellGradient;
pub use levels::{of_loss, of_objective};
pub use points::point_gradients;

/// The gradients of one number in the data of a problem. A row or a column without mass has 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivatives {
    /// In the mass of each row, or in the end of its target that pulls.
    pub source: Array1<f64>,
    /// The same for the columns. Where both sides are fixed, their masses are rescaled to the rows' total, so this has the mean 0
    /// under them.
    pub target: Array1<f64>,
    /// In the bound of each constraint.
    pub bounds: Array1<f64>,
    /// In the source points and in the target points of the cost, if those were asked for.
    pub points: Option<[Array2<f64>; 2]>,
}
