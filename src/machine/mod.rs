//! What the machine and the process's control groups allow it: memory and cores.

mod cgroup;
mod cores;
mod memory;
#[cfg(all(test, unix))]
mod mock;
mod node;

use std::path::Path;

pub use cores::Cores;
pub use memory::available_memory;
pub use node::node;

/// An amount that all processes under one owner draw on together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Allowance {
    /// Tells the machine and its control groups apart. It is the same for every process of a node, in whichever container.
    pub owner: u64,
    pub amount: f64,
}

/// Empty if the file cannot be read, as on a system without it.
fn read(path: impl AsRef<Path>) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

/// The number that a file starts with.
fn read_number(path: impl AsRef<Path>) -> Option<f64> {
    read(path).split_whitespace().next()?.parse().ok()
}
