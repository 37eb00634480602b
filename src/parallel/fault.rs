//! An error that turns up deep within a loop, as when the caller's function fails to give a row.
//!
//! The loop goes on with harmless numbers. Its thread holds the error until the team next looks, which is before anything is kept.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use crate::error::{Error, Result};

// Without a destructor, which would keep the library from being unloaded.
thread_local!(static HELD: Cell<Option<ManuallyDrop<Box<Error>>>> = const { Cell::new(None) });

/// Runs `attempt` unless this thread holds an error already. Says whether it has succeeded.
pub fn attempt(attempt: impl FnOnce() -> Result<()>) -> bool {
    let outcome = take().and_then(|()| attempt());
    outcome.map_err(|error| HELD.set(Some(ManuallyDrop::new(Box::new(error))))).is_ok()
}

pub fn take() -> Result<()> {
    HELD.take().map_or(Ok(()), |error| Err(*ManuallyDrop::into_inner(error)))
}

/// The error that this thread holds, or else the `outcome`, which would rest on wrong numbers.
pub fn outweighs<T>(outcome: Result<T>) -> Result<T> {
    take().and(outcome)
}
