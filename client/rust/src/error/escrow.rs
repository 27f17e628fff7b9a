//! What can be wrong with an escrow key.

/// An escrow key is not usable, or does not open a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EscrowError {
    /// The text is not a key.
    #[error("it is not an escrow key, or it is damaged; `blindhash escrow keygen` makes a pair")]
    NotAKey,
    /// The secret key was given in place of the public one.
    #[error("it is the escrow secret key; keep that offline, and give the public key (.pub) here")]
    SecretForPublic,
    /// The public key was given in place of the secret one.
    #[error(
        "it looks like the escrow public key; give the secret key (.key), which starts with \
         `blindhash-escrow-secret:`"
    )]
    PublicForSecret,
    /// The client was told to use the app's key, and the app has none.
    #[error("the server publishes no escrow key for this app; set one with `blindhash app set`")]
    NotPublished,
    /// The record was made without escrow.
    #[error("the record was made without escrow")]
    Absent,
    /// The escrow is sealed to another key, or was altered.
    #[error("the record's escrow is sealed to another key, or is damaged")]
    WrongKey,
    /// The escrow opens, and holds something other than this record's hash.
    #[error("the record's escrow does not belong to it")]
    Inconsistent,
}
