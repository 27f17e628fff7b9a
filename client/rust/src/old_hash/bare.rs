//! The names of the unsalted digests.

use std::str::FromStr;

use super::fields::hex;
use super::{HashError, Parts};

/// A function whose output, in hex and with no salt, was stored as a password hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BareDigest {
    /// MD5: 32 hex digits.
    Md5,
    /// SHA-1: 40 hex digits.
    Sha1,
    /// SHA-256: 64 hex digits.
    Sha256,
}

impl BareDigest {
    /// `md5`, `sha1` or `sha256`, as [`FromStr`] reads them.
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "md5",
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
        }
    }

    pub(super) fn read(self, text: &str) -> Result<Parts, HashError> {
        Parts::new(self.name(), &[], &[], hex(text)?)
    }
}

impl FromStr for BareDigest {
    type Err = HashError;

    fn from_str(name: &str) -> Result<Self, HashError> {
        match name.to_ascii_lowercase().as_str() {
            "md5" => Ok(Self::Md5),
            "sha1" | "sha-1" => Ok(Self::Sha1),
            "sha256" | "sha-256" => Ok(Self::Sha256),
            _ => Err(HashError::Unsupported("bare hex can be md5, sha1 or sha256")),
        }
    }
}
