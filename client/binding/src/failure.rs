//! An error, sorted into the kinds that every package has a type for.

use std::fmt::Display;

use blindhash_client::{Error, HashError};

/// Why a call gave no answer. It holds no secret.
#[derive(Clone, Debug)]
pub struct Failure {
    /// `unavailable`, `busy`, `account_limit`, `refused`, `certificate`, `other_app`, `record`,
    /// `password_too_long` or `invalid`.
    pub kind: &'static str,
    /// The cause, in words.
    pub message: String,
    /// How long the server asked the caller to wait, if it is `busy` or `account_limit`.
    pub retry_after_seconds: Option<u32>,
}

impl Failure {
    /// A mistake in an option or an argument.
    pub fn invalid(message: impl Display) -> Self {
        Self { kind: "invalid", message: message.to_string(), retry_after_seconds: None }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Unavailable { .. } | Error::System(_) | Error::Hash(HashError::OutOfMemory) => {
                "unavailable"
            }
            _ if error.is_account_limit() => "account_limit",
            Error::Busy { .. } => "busy",
            Error::Refused { .. } => "refused",
            Error::Certificate { .. } => "certificate",
            Error::OtherApp => "other_app",
            Error::Record(_) | Error::Hash(_) => "record",
            Error::PasswordTooLong => "password_too_long",
            _ => "invalid",
        };
        let retry_after_seconds = match &error {
            Error::Busy { retry_after, .. } => retry_after.as_secs().try_into().ok(),
            _ => None,
        };
        Self { kind, message: error.to_string(), retry_after_seconds }
    }
}
