//! Why a call was refused.

use std::mem::discriminant;

/// A refused call. The solver is left as it was.
///
/// Indices in messages are zero-based and stand in square brackets, as in `cost[17, 23]`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is outside what is allowed.
    #[error("{0}")]
    Value(String),
    /// A length or a shape does not fit.
    #[error("{0}")]
    Size(String),
    /// Something that the call needs has not been set or computed.
    #[error("{0}")]
    NotReady(String),
    /// Memory could not be allocated, or the memory limit is too low.
    #[error("{0}")]
    Memory(String),
    /// The method cannot solve this kind of problem.
    #[error("{0}")]
    Unsupported(String),
    /// The all-reduce has failed, or the ranks are not making the same calls.
    #[error("{0}")]
    Communication(String),
    /// The callback has stopped a getter. A solve that is stopped gives a status.
    #[error("{0}")]
    Interrupted(String),
    /// A derivative has not reached the tolerance. A solve that stalls gives a status.
    #[error("{0}")]
    Stalled(String),
    /// A pointer given to the C interface is NULL.
    #[doc(hidden)]
    #[error("{0}")]
    Null(String),
}

impl Error {
    const KINDS: [fn(String) -> Self; 9] = [
        Self::Value,
        Self::Size,
        Self::NotReady,
        Self::Memory,
        Self::Unsupported,
        Self::Communication,
        Self::Null,
        Self::Interrupted,
        Self::Stalled,
    ];

    /// A number by which another rank can make the same error.
    pub(crate) fn kind(&self) -> u8 {
        let is_same = |make: &fn(String) -> Self| discriminant(&make(String::new())) == discriminant(self);
        Self::KINDS.iter().position(is_same).expect("every kind is listed") as u8
    }

    pub(crate) fn of_kind(kind: u8, message: String) -> Self {
        Self::KINDS.get(usize::from(kind)).unwrap_or(&(Self::Communication as fn(String) -> Self))(message)
    }
}

/// The result of a call that can be refused.
pub type Result<T> = std::result::Result<T, Error>;
