//! Password hashes that other software wrote.
//!
//! Each scheme is one file with one [`Scheme`] in it, and one entry in [`SCHEMES`].

mod argon2;
mod bare;
mod bcrypt;
mod fields;
mod function;
mod hmac_sha512;
mod pbkdf2;
mod phpass;
mod scrypt;
mod setting;
mod sha_crypt;
mod wordpress;

use std::fmt;
use std::str::FromStr;

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

pub use self::bare::BareDigest;
pub(crate) use self::fields::decimal;
pub(crate) use self::function::Function;
use self::function::{Scheme, Shape};
pub(crate) use self::hmac_sha512::HMAC_SHA512;
pub(crate) use self::setting::Setting;
use crate::hashes::{Salt1, check_password};
use crate::limits::MAX_OLD_HASH_BYTES;
use crate::{Error, Hash1, HashError};

const SCHEMES: &[Scheme] = &[
    argon2::SCHEME,
    bare::SCHEME,
    bcrypt::SCHEME,
    hmac_sha512::SCHEME,
    pbkdf2::SCHEME,
    phpass::SCHEME,
    scrypt::SCHEME,
    sha_crypt::SCHEME,
    wordpress::SCHEME,
];

/// A password hash that needs no service: bcrypt, Argon2, scrypt, PBKDF2, sha-crypt or phpass, as
/// PHP, Django, Werkzeug, passlib, WordPress or `crypt(3)` spell it.
///
/// ```
/// let hash: blindhash_client::OldHash =
///     "$5$saltstring$gpdvZHQ.qundoWJjAZwNzbBrhvpB73knRq.7HdH6Y9.".parse()?;
/// assert_eq!(hash.scheme(), "sha256crypt");
/// # Ok::<(), blindhash_client::HashError>(())
/// ```
#[derive(Clone)]
pub struct OldHash {
    text: Zeroizing<String>,
    parts: Parts,
}

/// A function's raw output.
pub(crate) type Digest = Zeroizing<Vec<u8>>;

/// What a hash's text says, whatever its spelling.
#[derive(Clone)]
struct Parts {
    setting: Setting,
    digest: Digest,
}

impl OldHash {
    /// The longest text that is read.
    pub const MAX_BYTES: usize = MAX_OLD_HASH_BYTES;

    /// Reads unsalted hex, in either case, that is known to be `digest` of the password.
    pub fn from_bare_hex(text: &str, digest: BareDigest) -> Result<Self, HashError> {
        Self::read(text, |hex| digest.read(hex))
    }

    /// The name of the function, such as `bcrypt` or `pbkdf2-sha256`.
    pub fn scheme(&self) -> &'static str {
        self.parts.setting.function.name()
    }

    /// Checks a password with no service. It blocks for as long as the hash's cost demands.
    pub fn verify(&self, password: &[u8]) -> Result<bool, Error> {
        check_password(password)?;
        let Parts { setting, digest } = &self.parts;
        Ok(setting.function.digest(&setting.salt, password)?.ct_eq(digest).into())
    }

    /// The text as it was given. It can be cracked offline, so keep it out of logs.
    pub fn expose(&self) -> &str {
        &self.text
    }

    pub(crate) fn setting(&self) -> &Setting {
        &self.parts.setting
    }

    pub(crate) fn hash1(&self, salt1: &Salt1) -> Hash1 {
        Hash1::keyed(salt1, &self.parts.digest)
    }

    /// Reads the text of a hash that was wrapped with `setting`.
    pub(crate) fn reread(text: &str, setting: &Setting) -> Option<Self> {
        let hash = match setting.function.name().parse() {
            Ok(digest) => Self::from_bare_hex(text, digest),
            Err(_) => text.parse(),
        };
        hash.ok().filter(|hash| hash.setting() == setting)
    }

    /// Spells the output of a function that new records use.
    pub(crate) fn write(function: &Function, salt: &[u8], digest: &[u8]) -> Option<Self> {
        let text = Zeroizing::new(function.spell(salt, digest)?);
        text.parse().ok().filter(|hash: &Self| hash.setting().function == *function)
    }

    fn read(
        text: &str,
        read: impl FnOnce(&str) -> Result<Parts, HashError>,
    ) -> Result<Self, HashError> {
        if text.len() > Self::MAX_BYTES {
            return Err(HashError::TooLong);
        }
        Ok(Self { parts: read(text.trim_ascii())?, text: Zeroizing::new(text.to_owned()) })
    }
}

impl FromStr for OldHash {
    type Err = HashError;

    /// White space around the hash is ignored, because a `char(n)` column adds some.
    fn from_str(text: &str) -> Result<Self, HashError> {
        Self::read(text, |text| {
            let mut results = SCHEMES.iter().map(|scheme| (scheme.read)(text));
            let claimed = results.find(|result| !matches!(result, Err(HashError::Unknown)));
            claimed.unwrap_or(Err(HashError::Unknown))
        })
    }
}

impl fmt::Debug for OldHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OldHash").field("scheme", &self.scheme()).finish_non_exhaustive()
    }
}

impl Parts {
    fn new(name: &str, numbers: &[u32], salt: &[u8], digest: Digest) -> Result<Self, HashError> {
        let function = Function::new(name, numbers)?;
        if digest.len() != function.digest_bytes() {
            return Err(HashError::Malformed);
        }
        Ok(Self { setting: Setting::new(function, salt.to_vec())?, digest })
    }
}
