//! Newton's method for every algorithm here: one linear system, its preconditioner, and the line search.

mod bisection;
mod krylov;
mod line_search;
mod preconditioner;
mod sparsifier;
mod system;
#[cfg(test)]
mod tests;
mod thinning;

pub use bisection::{bisect, facing_walls, has_wall, kept_off_walls, on_walls};
pub use line_search::{Search, line_search};
pub use preconditioner::Preconditioner;
pub use system::{Damping, NewtonSystem};
