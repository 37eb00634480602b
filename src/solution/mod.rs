//! What a caller reads from an iterate, in the caller's numbering and units.

mod bounds;
mod certificate;
mod floors;
mod flow;
mod linear;
mod plan;
mod rerouting;
mod rounding;
mod shortfall;

pub use bounds::{Bounds, lower_bound};
pub use certificate::Certificate;
pub use flow::UNPLACED;
pub use plan::{Cell, Plan};
pub use rounding::Rounded;
