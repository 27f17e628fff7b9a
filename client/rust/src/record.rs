//! The stored form of a password: `$bh1$APP$VERSION[$PREHASH][$esc=ESCROW]$SALT1_AND_HASH2`.
//!
//! With `$bh2$`, its requests name its account. Django stores either with `bh` in front.
//!
//! The field of fixed length comes last, so a record that a narrow column cut short never parses.

use std::fmt;
use std::str::FromStr;

use base64ct::{Base64Unpadded as Base64, Encoding};

use crate::account::Account;
use crate::app_id::AppTag;
use crate::escrow::SEAL_BYTES;
use crate::hashes::Salt1;
use crate::limits::MAX_RECORD_BYTES;
use crate::old_hash::decimal;
use crate::prehash::Prehash;
use crate::{Hash2, RecordError};

/// All that is stored for one password.
///
/// [`Display`](fmt::Display) gives the ASCII text to store, and [`FromStr`] reads it back. With no
/// stretching and no escrow it is at most 128 characters.
#[derive(Clone, PartialEq, Eq)]
pub struct Record {
    pub(crate) form: Form,
    pub(crate) app: AppTag,
    pub(crate) version: u32,
    pub(crate) prehash: Prehash,
    pub(crate) escrow: Option<Vec<u8>>,
    pub(crate) salt1: Salt1,
    pub(crate) hash2: Hash2,
}

/// How a record begins.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Form {
    pub(crate) per_account: bool,
    pub(crate) for_django: bool,
}

impl Form {
    /// What the requests for a record with this salt name.
    pub(crate) fn account(self, salt1: &Salt1) -> Option<Account> {
        self.per_account.then(|| Account::of(salt1))
    }
}

impl Record {
    /// The longest text that is read. No record that this crate writes is longer.
    pub const MAX_BYTES: usize = MAX_RECORD_BYTES;

    /// The version of the app under which the record was blinded.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// Whether it is a `$bh2$` record, on which the service can limit guesses.
    pub fn is_per_account(&self) -> bool {
        self.form.per_account
    }

    /// The name under which the service counts the guesses at a `$bh2$` record.
    pub fn account(&self) -> Option<[u8; 16]> {
        self.form.account(&self.salt1).map(|account| account.0)
    }

    /// Whether the record wraps an old hash. Enrol the password again to leave that hash behind.
    pub fn is_wrapped(&self) -> bool {
        matches!(self.prehash, Prehash::Wrapped(_))
    }

    /// The function that a password goes through first, such as `hmac-sha512` or `argon2id`.
    pub fn function(&self) -> &'static str {
        self.prehash.function()
    }

    /// The sealed box, if the record has escrow.
    pub fn escrow(&self) -> Option<&[u8]> {
        self.escrow.as_deref()
    }
}

impl FromStr for Record {
    type Err = RecordError;

    /// White space around the record is ignored, because a `char(n)` column adds some.
    fn from_str(text: &str) -> Result<Self, RecordError> {
        let text = text.trim_ascii();
        let unprefixed = text.strip_prefix("bh");
        let rest = unprefixed.unwrap_or(text).strip_prefix("$bh").ok_or(RecordError::NotARecord)?;
        let (format, rest) = rest.split_once('$').unwrap_or((rest, ""));
        let form = match decimal(format) {
            Some(1 | 2) if text.len() > Self::MAX_BYTES => return Err(RecordError::TooLong),
            Some(n @ (1 | 2)) => Form { per_account: n == 2, for_django: unprefixed.is_some() },
            Some(3..) => return Err(RecordError::Newer),
            _ => return Err(RecordError::NotARecord),
        };

        let fields: Vec<&str> = rest.split('$').collect();
        let [app, version, options @ .., last] = &fields[..] else {
            return Err(RecordError::Damaged);
        };
        let last: [u8; 80] = exactly(last)?;
        let salt1 = std::array::from_fn(|index| last[index]);
        let hash2 = Hash2::new(std::array::from_fn(|index| last[size_of::<Salt1>() + index]));
        let (options, escrow) = match options {
            [others @ .., field] if field.starts_with("esc=") => {
                let sealed = Base64::decode_vec(&field["esc=".len()..]).ok();
                let sealed = sealed.filter(|sealed| sealed.len() > SEAL_BYTES);
                (others, Some(sealed.ok_or(RecordError::Damaged)?))
            }
            _ => (options, None),
        };
        let prehash = match options {
            [] => Prehash::Hmac,
            [field] => Prehash::from_field(field)?,
            _ => return Err(RecordError::Damaged),
        };
        let version =
            decimal(version).filter(|&version| version > 0).ok_or(RecordError::Damaged)?;
        Ok(Self { form, app: exactly(app)?, version, prehash, escrow, salt1, hash2 })
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix = if self.form.for_django { "bh" } else { "" };
        let (format, app) = (1 + u8::from(self.form.per_account), Base64::encode_string(&self.app));
        write!(f, "{prefix}$bh{format}${app}${}", self.version)?;
        if let Some(field) = self.prehash.field() {
            write!(f, "${field}")?;
        }
        if let Some(sealed) = &self.escrow {
            write!(f, "$esc={}", Base64::encode_string(sealed))?;
        }
        write!(f, "${}", Base64::encode_string(&[&self.salt1[..], self.hash2.as_bytes()].concat()))
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("version", &self.version)
            .field("function", &self.function())
            .field("escrow", &self.escrow.is_some())
            .finish_non_exhaustive()
    }
}

fn exactly<const N: usize>(base64: &str) -> Result<[u8; N], RecordError> {
    let bytes = Base64::decode_vec(base64).map_err(|_| RecordError::Damaged)?;
    bytes.try_into().map_err(|_| RecordError::Damaged)
}
