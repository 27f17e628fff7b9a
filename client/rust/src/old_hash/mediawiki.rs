//! MediaWiki: `:pbkdf2:`, `:bcrypt:`, `:argon2:`, and the MD5 types `:A:` and `:B:`.
//!
//! Only the last is a function of its own: MD5 of the salt, `-` and the password's MD5 in hex.

use md5::{Digest as _, Md5};
use zeroize::Zeroizing;

use super::fields::{base64, exactly, hex, number, split, to_hex};
use super::{Function, HashError, Parts, Scheme, Shape, argon2, bcrypt};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["mediawiki-b"], read, check, compute, spell: None };

fn read(text: &str) -> Result<Parts, HashError> {
    match text.strip_prefix(':').ok_or(HashError::Unknown)?.split(':').collect::<Vec<_>>()[..] {
        ["pbkdf2", hash, iterations, length, salt, digest] => {
            let numbers = [number(iterations)?, number(length)?];
            Parts::new(&format!("pbkdf2-{hash}"), &numbers, &base64(salt)?, base64(digest)?)
        }
        ["bcrypt", hash] => {
            let [cost, salt, digest] = split(hash, '$')?;
            bcrypt::read_as("bcrypt-2y", &Zeroizing::new(format!("$2y${cost}${salt}{digest}")))
        }
        ["argon2", hash] => (argon2::SCHEME.read)(hash),
        ["A", digest] => Parts::new("md5", &[], &[], hex(digest)?),
        // Some releases wrote `:A:` on salted hashes.
        ["A" | "B", salt, digest] => Parts::new("mediawiki-b", &[], salt.as_bytes(), hex(digest)?),
        ["pbkdf2" | "bcrypt" | "argon2" | "A" | "B", ..] => Err(HashError::Malformed),
        ["pbkdf2-legacyA" | "pbkdf2-legacyB", ..] => {
            Err(HashError::Unsupported("MediaWiki's layered hashes are not supported"))
        }
        _ => Err(HashError::Unknown),
    }
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    exactly(numbers).map(|[]| Shape { salt_bytes: 0..=Shape::MAX_SALT_BYTES, digest_bytes: 16 })
}

fn compute(_: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let inner = to_hex(&Md5::digest(password));
    out.copy_from_slice(
        &Md5::new_with_prefix(salt).chain_update("-").chain_update(&inner).finalize(),
    );
    Ok(())
}
