//! What a cell holds.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use blindhash_client::{HashError, NamedScheme, OldHash, Record, RecordError};

use crate::job::is_same_name;
use crate::limits::MAX_OTHER_BYTES;
use crate::outcome::{NEEDS_PACKAGE, NOT_BLINDED, Outcome};
use crate::{Options, SaltColumn, SaltEncoding};

/// Django's `!` is followed by this many random letters and digits.
const DJANGO_FILLER_BYTES: usize = 40;
/// DES `crypt`'s.
const SHORTEST_HASH_BYTES: usize = 13;
/// An MD5's.
const SHORTEST_BASE64_BYTES: usize = 24;

#[derive(Clone, Default)]
pub(crate) struct Value {
    pub(crate) text: String,
    /// From the column of salts, or from one that is named like it.
    pub(crate) salt: Option<Salt>,
    /// The names and values of the row's other columns, if the options need them. NULL is empty.
    pub(crate) others: Vec<(String, String)>,
}

#[derive(Clone)]
pub(crate) struct Salt {
    pub(crate) bytes: Vec<u8>,
    /// Whether an escape, padding or a character set may have changed it since it was hashed.
    pub(crate) is_in_doubt: bool,
}

pub(crate) enum Stored {
    NoPassword,
    Record(Record),
    BadRecord(RecordError),
    NotARecord,
}

impl Value {
    pub(crate) fn stored(&self) -> Stored {
        if means_no_password(self.text.trim()) {
            return Stored::NoPassword;
        }
        match read_record(&self.text) {
            Ok(record) => Stored::Record(record),
            Err(RecordError::NotARecord) => Stored::NotARecord,
            Err(error) => Stored::BadRecord(error),
        }
    }

    pub(crate) fn add_other(&mut self, name: &str, text: &str) {
        let text = if matches!(text.trim(), "\\N" | "NULL") { "" } else { text.trim() };
        self.others.push((name.trim().into(), text.chars().take(MAX_OTHER_BYTES).collect()));
    }

    pub(crate) fn is_selected(&self, options: &Options) -> bool {
        let has = |(column, wanted): &(String, String)| {
            let found = self.others.iter().find(|(name, _)| is_same_name(name, column));
            found.map_or("", |(_, text)| text) == wanted.trim()
        };
        options.only.iter().all(has)
    }

    /// What becomes of a value that is no record, in a job that reads records.
    pub(crate) fn not_blinded(&self, options: &Options, is_leaving: bool) -> Outcome {
        let needs_package = is_leaving && options.needs_package(&self.text);
        Outcome::Skipped(if needs_package { NEEDS_PACKAGE } else { NOT_BLINDED })
    }

    /// The old hash, or why the row must be left.
    pub(crate) fn hash(&self, options: &Options) -> Result<OldHash, String> {
        let (hash, _) = self.read(options)?;
        match options.framework {
            Some(framework) if !framework.package_verifies(&hash) => Err(format!(
                "the package for {} cannot verify this {} hash once it is blinded",
                framework.name(),
                hash.scheme()
            )),
            _ => Ok(hash),
        }
    }

    /// The scheme by which it is read, if that is only on the operator's word.
    pub(crate) fn guessed_scheme<'a>(&self, options: &'a Options) -> Option<&'a NamedScheme> {
        self.read(options).ok()?.1
    }

    /// A scheme that the operator named comes first.
    fn read<'a>(&self, options: &'a Options) -> Result<(OldHash, Option<&'a NamedScheme>), String> {
        let salt = match (&options.salt_column, &self.salt) {
            (SaltColumn::In(_), Some(salt)) => salt.decode(options.salt_encoding).map(Some),
            _ => Ok(None),
        };
        let read = |scheme| {
            let salt = salt.as_ref().ok().and_then(Option::as_deref);
            Some((scheme, OldHash::from_named(&self.text, scheme, salt).ok()?))
        };
        let readings: Vec<(&NamedScheme, OldHash)> =
            options.schemes.iter().filter_map(read).collect();
        let Some((scheme, hash)) = readings.first() else {
            let implied = options.framework.and_then(|it| it.implied_hash(&self.text));
            return match implied.map_or_else(|| self.text.parse(), Ok) {
                Ok(hash) => Ok((hash, None)),
                Err(error) => Err(self.explain(error, salt?, options)),
            };
        };
        if let Some((other, _)) = readings.iter().find(|(_, other)| !other.has_setting_of(hash)) {
            return Err(format!("it fits both {scheme} and {other}; give only one of them"));
        }
        let is_bare = !scheme.takes_salt() && !self.text.contains('$');
        if is_bare && self.salt.is_some() {
            salt?;
            return Err(format!(
                "{scheme} takes no salt, and the row seems to have one; give --salt-column with \
                 --scheme {scheme}-salt-first or {scheme}-salt-last, or else --no-salt-column; \
                 for Symfony's iterated digest the scheme is symfony"
            ));
        }
        Ok((hash.clone(), Some(scheme)))
    }

    fn explain(&self, error: HashError, salt: Option<Vec<u8>>, options: &Options) -> String {
        let text = self.text.trim();
        let mut named = options.schemes.iter();
        let refusal = named.find_map(|scheme| {
            let error = OldHash::from_named(text, scheme, salt.as_deref()).err();
            error.filter(|error| *error != HashError::Unknown)
        });
        let advice = match (options.schemes.is_empty(), salt) {
            (true, _) => "name it with --scheme",
            (false, Some(_)) => "no --scheme that was given fits its length and takes a salt",
            (false, None) => "no --scheme that was given fits its length, with no salt apart",
        };
        match refusal.unwrap_or(error) {
            HashError::Unnamed => format!("{error} ({} digits); {advice}", text.len()),
            HashError::Ambiguous(why) if refusal.is_some() => why.into(),
            HashError::Ambiguous(why) => format!("{why}; {advice}"),
            HashError::Locked | HashError::Unknown if text.starts_with('!') => {
                "it is locked with `!`, and what follows may be a hash".into()
            }
            HashError::Unknown if text.len() >= SHORTEST_BASE64_BYTES && text.ends_with('=') => {
                format!(
                    "{error}, and may be a digest in base64; {advice}; a salt needs --salt-column, and \
                 Firebase's export its whole --firebase-config"
                )
            }
            HashError::Malformed if text.contains('\\') && marked_hex(text).is_none() => {
                "it has a backslash, which may be left from an escape".into()
            }
            error => error.to_string(),
        }
    }
}

impl Salt {
    /// A salt that a file or a database gave as text, unless it is empty.
    pub(crate) fn from_text(text: &[u8], is_in_doubt: bool) -> Option<Self> {
        let is_in_doubt = is_in_doubt
            || !str::from_utf8(text)
                .is_ok_and(|text| text.is_ascii() && marked_hex(text).is_none());
        (!text.is_empty()).then(|| Self { bytes: text.to_vec(), is_in_doubt })
    }

    fn decode(&self, encoding: Option<SaltEncoding>) -> Result<Vec<u8>, &'static str> {
        let text = String::from_utf8_lossy(self.bytes.trim_ascii());
        match encoding {
            None if self.is_in_doubt => Err(
                "its salt has a backslash, padding or a character beyond ASCII, or looks encoded, so \
                 its bytes are in doubt; give --salt-encoding hex, or vouch for it with text",
            ),
            None | Some(SaltEncoding::Text) => Ok(self.bytes.clone()),
            Some(SaltEncoding::Hex) => marked_hex(&text)
                .or_else(|| base16ct::mixed::decode_vec(&*text).ok())
                .ok_or("its salt is not hex"),
            Some(SaltEncoding::Base64) => {
                let digits = text.trim_end_matches('=');
                STANDARD_NO_PAD.decode(digits).map_err(|_| "its salt is not base64")
            }
        }
    }
}

/// Whether a value is a record or a hash, whole or not.
pub(crate) fn looks_like_a_hash(value: &str) -> bool {
    !matches!(read_record(value), Err(RecordError::NotARecord))
        || !matches!(value.parse::<OldHash>(), Err(HashError::Unknown | HashError::TooLong))
}

/// Bytes as PostgreSQL and MySQL print them.
pub(crate) fn marked_hex(text: &str) -> Option<Vec<u8>> {
    let digits = ["\\x", "\\\\x", "0x"].iter().find_map(|mark| text.trim().strip_prefix(mark))?;
    base16ct::mixed::decode_vec(digits).ok()
}

/// A record that was loaded into a column of bytes is exported in hex.
fn read_record(text: &str) -> Result<Record, RecordError> {
    let inner = marked_hex(text).and_then(|bytes| String::from_utf8(bytes).ok());
    inner.as_deref().unwrap_or(text).parse()
}

/// NULL as each tool writes it, and the marks of an account that has no password. A `!` in front
/// of a hash is not one of them, because that hash can still be cracked.
fn means_no_password(value: &str) -> bool {
    let is_filler = |rest: &str| {
        (rest.len() < SHORTEST_HASH_BYTES || rest.len() == DJANGO_FILLER_BYTES)
            && rest.chars().all(|c| c.is_ascii_alphanumeric() || c == '*')
            && !looks_like_a_hash(rest)
    };
    matches!(value, "" | "\\N" | "*" | "\\x" | "\\\\x" | "0x")
        || value.eq_ignore_ascii_case("null")
        || value.starts_with('!') && is_filler(value.trim_start_matches('!'))
}
