//! What a caller reads from an iterate, in the caller's numbering and units.

mod bounds;
mod certificate;
mod draw;
mod floors;
mod flow;
mod linear;
mod listed;
mod output;
mod plan;
mod rerouting;
mod rounding;
mod shortfall;

pub use bounds::{Bounds, lower_bound};
pub use certificate::Certificate;
pub use draw::draw;
pub use flow::UNPLACED;
pub use output::write_in_parts;
pub use plan::{Cell, Plan};
pub use rounding::Rounded;
