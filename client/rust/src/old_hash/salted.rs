//! `METHOD$SALT$DIGEST`. Old Django hashes the salt and then the password, where old Werkzeug
//! takes an HMAC. Both wrote `md5$` and `sha1$`, and only Werkzeug wrote SHA-2.

use super::digest::output_bytes;
use super::fields::{hex, split};
use super::{HashError, Parts};

/// The salts that Django's releases have drawn. Werkzeug's have 8 or 16 characters.
const DJANGO_SALT_CHARACTERS: [usize; 3] = [5, 12, 22];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Writer {
    Django,
    Werkzeug,
}

pub(super) fn read(text: &str) -> Result<Parts, HashError> {
    read_from(None, text)
}

pub(super) fn read_from(writer: Option<Writer>, text: &str) -> Result<Parts, HashError> {
    let found = text.split_once('$').filter(|(hash, _)| output_bytes(hash).is_some());
    let (hash, rest) = found.ok_or(HashError::Unknown)?;
    let [salt, digest] = split(rest, '$')?;
    let is_djangos = DJANGO_SALT_CHARACTERS.contains(&salt.len());
    let name = match (writer, hash) {
        _ if salt.is_empty() => hash.to_owned(),
        (Some(Writer::Django), "md5" | "sha1") => format!("{hash}-salt-first"),
        (None, "md5" | "sha1") if is_djangos => format!("{hash}-salt-first"),
        (None, "md5" | "sha1") => {
            return Err(HashError::Ambiguous(
                "both `django` and `werkzeug` write this, each with a function of its own",
            ));
        }
        _ => format!("hmac-{hash}"),
    };
    Parts::new(&name, &[], salt.as_bytes(), hex(digest)?)
}
