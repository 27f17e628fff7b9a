//! The ways from a password to Hash1, and their field in a record.

use base64ct::{Base64Unpadded as Base64, Encoding};

use crate::old_hash::Setting;
use crate::{HashError, RecordError, Stretch};

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Prehash {
    /// `Hash1 = HMAC(Salt1, password)`.
    Hmac,
    /// `Hash1 = Stretch(Salt1, password)`.
    Before(Stretch),
    /// As `Before`, but the request carries `HMAC(Salt1, password)` and so need not wait.
    Concurrent(Stretch),
    /// `Hash1 = HMAC(Salt1, the old scheme's digest of the password)`.
    Wrapped(Setting),
}

impl Prehash {
    pub(crate) fn from_field(field: &str) -> Result<Self, RecordError> {
        let prehash = match field.split_once('=').ok_or(RecordError::Damaged)? {
            ("pre", function) => function.parse().and_then(Stretch::new).map(Self::Before),
            ("con", function) => function.parse().and_then(Stretch::new).map(Self::Concurrent),
            ("old", setting) => {
                let (function, salt) = setting.rsplit_once(':').ok_or(RecordError::Damaged)?;
                let salt = Base64::decode_vec(salt).map_err(|_| RecordError::Damaged)?;
                function
                    .parse()
                    .and_then(|function| Setting::new(function, salt))
                    .map(Self::Wrapped)
            }
            _ => return Err(RecordError::Damaged),
        };
        prehash.map_err(|error| match error {
            HashError::Unknown => RecordError::Newer,
            HashError::Malformed => RecordError::Damaged,
            other => RecordError::Prehash(other),
        })
    }

    pub(crate) fn field(&self) -> Option<String> {
        match self {
            Self::Hmac => None,
            Self::Before(stretch) => Some(format!("pre={}", stretch.function())),
            Self::Concurrent(stretch) => Some(format!("con={}", stretch.function())),
            Self::Wrapped(Setting { function, salt }) => {
                Some(format!("old={function}:{}", Base64::encode_string(salt)))
            }
        }
    }

    /// What decides how long a check takes.
    pub(crate) fn kind(&self) -> String {
        match self {
            Self::Wrapped(setting) => format!("old={}", setting.function),
            _ => self.field().unwrap_or_default(),
        }
    }

    pub(crate) fn function(&self) -> &'static str {
        match self {
            Self::Hmac => "hmac-sha512",
            Self::Before(stretch) | Self::Concurrent(stretch) => stretch.function().name(),
            Self::Wrapped(setting) => setting.function.name(),
        }
    }
}
