//! Unsalted MD5, SHA-1 and SHA-256 in hex. NTLM and salted schemes look the same, so these are
//! read only when the caller names them.

use std::str::FromStr;

use sha2::Digest as _;

use super::fields::{exactly, hex};
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["md5", "sha1", "sha256"], read, check, compute, spell: None };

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

fn read(text: &str) -> Result<Parts, HashError> {
    let is_bare = matches!(text.len(), 32 | 40 | 64) && hex(text).is_ok();
    Err(if is_bare { HashError::Unnamed } else { HashError::Unknown })
}

fn check(name: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let digest_bytes = match name.parse()? {
        BareDigest::Md5 => 16,
        BareDigest::Sha1 => 20,
        BareDigest::Sha256 => 32,
    };
    exactly(numbers).map(|[]| Shape { salt_bytes: 0..=0, digest_bytes })
}

fn compute(f: &Function, _: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    match f.name().parse()? {
        BareDigest::Md5 => out.copy_from_slice(&md5::Md5::digest(password)),
        BareDigest::Sha1 => out.copy_from_slice(&sha1::Sha1::digest(password)),
        BareDigest::Sha256 => out.copy_from_slice(&sha2::Sha256::digest(password)),
    }
    Ok(())
}
