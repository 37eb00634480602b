//! Why a call was refused.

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
}

/// The result of a call that can be refused.
pub type Result<T> = std::result::Result<T, Error>;
