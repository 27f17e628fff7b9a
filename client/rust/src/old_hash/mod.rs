//! Password hashes that other software wrote.
//!
//! Each scheme is one file. One with a function of its own has an entry in [`SCHEMES`], and one
//! that only spells another's function has an entry in [`SPELLINGS`].

mod adonis;
mod argon2;
mod aspnet;
mod bare;
mod bcrypt;
mod better_auth;
mod bytes;
mod digest;
mod fields;
mod firebase;
mod function;
mod hmac_sha512;
mod keycloak;
mod ldap;
mod magento;
mod md5_crypt;
mod mediawiki;
mod memory;
mod named;
mod passlib_bcrypt;
mod pbkdf2;
mod phpass;
mod prefix;
mod salted;
mod scrypt;
mod setting;
mod sha_crypt;
mod spring;
mod symfony;
mod wordpress;
mod yescrypt;

use std::fmt;
use std::str::FromStr;

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

pub use self::bare::BareDigest;
pub(crate) use self::fields::decimal;
pub(crate) use self::function::Function;
use self::function::{Read, Scheme, Shape};
pub(crate) use self::hmac_sha512::HMAC_SHA512;
pub use self::named::NamedScheme;
pub(crate) use self::setting::Setting;
use crate::escrow::SEAL_BYTES;
use crate::hashes::{Salt1, check_password};
use crate::limits::MAX_OLD_HASH_BYTES;
use crate::{Error, Hash1, HashError};

/// They are asked in this order, so one that goes by less of a text comes later.
const SCHEMES: &[Scheme] = &[
    magento::SCHEME,
    argon2::SCHEME,
    bcrypt::SCHEME,
    better_auth::SCHEME,
    firebase::SCHEME,
    hmac_sha512::SCHEME,
    md5_crypt::SCHEME,
    mediawiki::SCHEME,
    passlib_bcrypt::SCHEME,
    pbkdf2::SCHEME,
    phpass::SCHEME,
    scrypt::SCHEME,
    sha_crypt::SCHEME,
    symfony::SCHEME,
    wordpress::SCHEME,
    yescrypt::SCHEME,
    digest::SCHEME,
];

const SPELLINGS: &[Read] = &[adonis::read, aspnet::read, keycloak::read, salted::read];

/// A password hash that needs no service: bcrypt, Argon2, scrypt, yescrypt, PBKDF2, the `crypt(3)`
/// and phpass families or a salted digest, in the spellings that frameworks and servers write.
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

    /// Reads a hash that is known to come from `scheme`, with its salt if that is stored apart.
    ///
    /// The error is [`HashError::Unknown`] if the scheme writes no such text.
    pub fn from_named(
        text: &str,
        scheme: &NamedScheme,
        salt: Option<&[u8]>,
    ) -> Result<Self, HashError> {
        Self::read(text, |text| scheme.read(text, salt))
    }

    /// The length of the record that wraps it at this version, without Django's prefix.
    pub fn record_bytes(&self, version: u32, has_escrow: bool) -> usize {
        let base64 = |bytes: usize| (4 * bytes).div_ceil(3);
        let Setting { function, salt } = self.setting();
        let escrow = "$esc=".len() + base64(SEAL_BYTES + self.to_escrow().len());
        let words = format!("$bh1$APP_${version}$old={function}:$");
        let last = base64(size_of::<Salt1>() + 64);
        words.len() + base64(salt.len()) + if has_escrow { escrow } else { 0 } + last
    }

    /// Whether both have one function, one cost and one salt.
    pub fn has_setting_of(&self, other: &Self) -> bool {
        self.setting() == other.setting()
    }

    /// The name of the function, such as `bcrypt` or `pbkdf2-sha256`.
    pub fn scheme(&self) -> &'static str {
        self.parts.setting.function.name()
    }

    /// The function's costs, in the order in which a record has them.
    pub fn costs(&self) -> &[u32] {
        self.parts.setting.function.numbers()
    }

    /// The length of its salt.
    pub fn salt_bytes(&self) -> usize {
        self.parts.setting.salt.len()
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

    /// Its text. One from Firebase's export cannot be read alone, so its digest follows.
    pub(crate) fn to_escrow(&self) -> Zeroizing<String> {
        if self.scheme() != firebase::NAME || self.text.parse::<Self>().is_ok() {
            return self.text.clone();
        }
        Zeroizing::new([&self.text, "\0", &fields::to_hex(&self.parts.digest)].concat())
    }

    /// Reads the escrow of a hash that was wrapped with `setting`.
    pub(crate) fn reread(text: &str, setting: &Setting) -> Option<Self> {
        if let Some((text, digest)) =
            text.rsplit_once('\0').filter(|(_, digest)| !digest.is_empty())
            && setting.function.name() == firebase::NAME
        {
            let digest = fields::hex(digest).ok()?;
            let parts =
                Parts::new(firebase::NAME, setting.function.numbers(), &setting.salt, digest);
            return Some(Self { text: Zeroizing::new(text.into()), parts: parts.ok()? });
        }
        let named = NamedScheme::that_may_give(setting);
        let named = named.iter().map(|scheme| Self::from_named(text, scheme, Some(&setting.salt)));
        std::iter::once(text.parse()).chain(named).flatten().find(|hash| hash.setting() == setting)
    }

    /// Spells the output of a function that new records use.
    pub(crate) fn write(function: &Function, salt: &[u8], digest: &[u8]) -> Option<Self> {
        let text = Zeroizing::new(function.spell(salt, digest)?);
        text.parse().ok().filter(|hash: &Self| hash.setting().function == *function)
    }

    fn read(
        text: &str,
        read: impl Fn(&str) -> Result<Parts, HashError>,
    ) -> Result<Self, HashError> {
        if text.len() > Self::MAX_BYTES {
            return Err(HashError::TooLong);
        }
        let bare = text.trim_end_matches('\0').trim_ascii();
        let parts = read(bare).or_else(|outer| {
            match bytes::inner_text(bare).map(|inner| read(&inner)) {
                Some(Ok(parts)) => Ok(parts),
                Some(Err(inner)) if outer == HashError::Unknown => Err(inner),
                _ => Err(outer),
            }
        })?;
        Ok(Self { parts, text: Zeroizing::new(text.to_owned()) })
    }
}

impl FromStr for OldHash {
    type Err = HashError;

    /// White space around the hash is ignored, because a `char(n)` column adds some.
    fn from_str(text: &str) -> Result<Self, HashError> {
        Self::read(text, prefix::read)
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
        let (found, expected) = (digest.len(), function.digest_bytes());
        if found != expected {
            return Err(HashError::DigestLength { found, expected });
        }
        Ok(Self { setting: Setting::new(function, salt.to_vec())?, digest })
    }
}

fn read_unprefixed(text: &str) -> Result<Parts, HashError> {
    let readers = SCHEMES.iter().map(|scheme| &scheme.read).chain(SPELLINGS);
    first_claim(readers.map(|read| read(text)))
}

/// The reading by the first scheme that takes the text for its own.
fn first_claim(
    mut readings: impl Iterator<Item = Result<Parts, HashError>>,
) -> Result<Parts, HashError> {
    let claimed = readings.find(|reading| !matches!(reading, Err(HashError::Unknown)));
    claimed.unwrap_or(Err(HashError::Unknown))
}
