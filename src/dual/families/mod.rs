//! What the constraint families change in an evaluation and in the Hessian: all of it happens within single rows.

mod balance;
pub(super) mod direct;
mod elimination;
mod root;
mod support;
mod sweep;
mod tilt;

pub(super) use balance::PerFamily;
pub use root::Root;
pub(super) use support::Fixed;
pub(super) use sweep::RowSettler;
