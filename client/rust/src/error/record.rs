//! What can be wrong with a record's text.

use super::HashError;
use crate::limits::MAX_RECORD_BYTES;

/// Why text is not a [`Record`](crate::Record). It never holds the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// The text does not start as a record does. It may be an [`OldHash`](crate::OldHash).
    #[error("it is not a blindhash record, which starts with `$bh1$` or `$bh2$`")]
    NotARecord,
    /// The record's format or function is one that this release does not know.
    #[error("the record comes from a newer release of blindhash; upgrade this one")]
    Newer,
    /// The text is longer than [`Record::MAX_BYTES`](crate::Record::MAX_BYTES).
    #[error("the record is longer than {MAX_RECORD_BYTES} bytes")]
    TooLong,
    /// A field is missing or malformed.
    #[error("the record is damaged or cut short; check that its column is wide enough")]
    Damaged,
    /// The record asks for more work than the limits allow, or for an impossible cost.
    #[error("the record's pre-hash is not usable: {0}")]
    Prehash(HashError),
    /// The text could have been a hash that is not blinded, and is not that either.
    #[error("the stored value is not a blindhash record, and cannot be checked as it is: {0}")]
    NorAHash(HashError),
}
