//! Why a call gave no answer.

mod escrow;
mod hash;
mod record;

use std::time::Duration;

pub use self::escrow::EscrowError;
pub use self::hash::HashError;
pub use self::record::RecordError;
use crate::MAX_PASSWORD_BYTES;

/// A call gave no answer. This never means that a password is wrong.
///
/// A message may name a server's host and port. It never holds a URL, an AppID, a token, a hash
/// or a password, so it is safe to log.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No server gave a usable answer in time. A later call may succeed.
    #[error("the blindhash service is unavailable: {server}: {reason}")]
    #[non_exhaustive]
    Unavailable {
        /// The host and port of the last server that was tried.
        server: String,
        /// What went wrong there.
        reason: String,
    },
    /// The app is over its rate limit, the account is at its limit, or the service is overloaded.
    #[error("the blindhash service is busy: {reason}; try again in {} s", retry_after.as_secs())]
    #[non_exhaustive]
    Busy {
        /// The server's words.
        reason: String,
        /// How long the server asked the caller to wait.
        retry_after: Duration,
    },
    /// The server does not accept the AppID, the token, the caller's address or the record.
    #[error("{server} refused the request: {reason}; check the AppID and the app's settings")]
    #[non_exhaustive]
    Refused {
        /// The server's host and port.
        server: String,
        /// The server's words.
        reason: String,
    },
    /// The server's certificate did not pass its checks.
    #[error("cannot trust {server}: {reason}; check the host name and the CA certificate")]
    #[non_exhaustive]
    Certificate {
        /// The server's host and port.
        server: String,
        /// The check that failed.
        reason: String,
    },
    /// A setting or an argument is not valid.
    #[error("{0}")]
    Invalid(&'static str),
    /// The password is longer than [`MAX_PASSWORD_BYTES`].
    #[error("the password is longer than {MAX_PASSWORD_BYTES} bytes")]
    PasswordTooLong,
    /// The record belongs to another app, so no password can match it here.
    #[error(
        "the record was made under another AppID; give that as BLINDHASH_PREVIOUS_APP_ID, or reblind the record"
    )]
    OtherApp,
    /// The text is not a record.
    #[error(transparent)]
    Record(#[from] RecordError),
    /// An old hash or a cost is not usable.
    #[error(transparent)]
    Hash(#[from] HashError),
    /// An escrow key is not usable, or does not open the record.
    #[error(transparent)]
    Escrow(#[from] EscrowError),
    /// The operating system withheld random bytes, memory or a thread.
    #[error("{0}")]
    System(String),
}

impl Error {
    /// Whether the same call may succeed later with nothing changed.
    pub fn is_temporary(&self) -> bool {
        matches!(self, Self::Unavailable { .. } | Self::Busy { .. })
    }

    /// Whether it is [`Busy`](Self::Busy) for one account alone, on which too many different
    /// passwords have been tried.
    pub fn is_account_limit(&self) -> bool {
        matches!(self, Self::Busy { reason, .. } if reason == "Account Limit Exceeded")
    }
}
