//! What can be wrong with an old hash or a cost.

use crate::limits::MAX_OLD_HASH_BYTES;

/// Why text is not an [`OldHash`](crate::OldHash), or a cost cannot be used. It never holds the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HashError {
    /// The text is in no known scheme.
    #[error("it is not a hash in any known scheme")]
    Unknown,
    /// The text is bare hex, which many schemes write.
    #[error("it is bare hex, which does not say what made it")]
    Unnamed,
    /// The text starts as a known scheme does, and then departs from it.
    #[error("the hash is damaged or cut short")]
    Malformed,
    /// Several functions write such text. Read it with a [`NamedScheme`](crate::NamedScheme).
    #[error("{0}")]
    Ambiguous(&'static str),
    /// The text is a hash behind `!` or another mark that bars logins.
    #[error("it is locked, and the hash behind the lock can still be cracked")]
    Locked,
    /// The digest is longer or shorter than its spelling has it.
    #[error(
        "its digest's length is {found} bytes, where this spelling has {expected}{}",
        if found < expected { "; it may be cut short" } else { "" }
    )]
    #[non_exhaustive]
    DigestLength {
        /// The length in the text.
        found: usize,
        /// The length that the spelling implies.
        expected: usize,
    },
    /// The text is longer than [`OldHash::MAX_BYTES`](crate::OldHash::MAX_BYTES).
    #[error("it is longer than {MAX_OLD_HASH_BYTES} bytes")]
    TooLong,
    /// A cost or a variant is outside what can be verified. The text states the limit.
    #[error("{0}")]
    Unsupported(&'static str),
    /// The memory that the cost asks for is not available.
    #[error("there is not enough memory to hash the password")]
    OutOfMemory,
}
