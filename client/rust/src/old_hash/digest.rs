//! One pass of MD5, SHA-1 or SHA-2: of the password alone, with a salt before or after it, or as an
//! HMAC with the salt for its key. These have no numbers.

use hmac::{EagerHash, Hmac, KeyInit, Mac};
use md5::Md5;
use sha1::Sha1;
use sha2::{Sha224, Sha256, Sha384, Sha512};

use super::fields::{exactly, hex};
use super::{Function, HashError, Parts, Scheme, Shape};

#[rustfmt::skip]
pub(super) const SCHEME: Scheme = Scheme {
    names: &[
        "md5", "md5-salt-first", "md5-salt-last", "hmac-md5",
        "sha1", "sha1-salt-first", "sha1-salt-last", "hmac-sha1",
        "sha224", "sha224-salt-first", "sha224-salt-last", "hmac-sha224",
        "sha256", "sha256-salt-first", "sha256-salt-last", "hmac-sha256",
        "sha384", "sha384-salt-first", "sha384-salt-last", "hmac-sha384",
        "sha512", "sha512-salt-first", "sha512-salt-last",
    ],
    read,
    check,
    compute,
    spell: None,
};

/// Computes the function with this name from a salt and a password.
type Apply = fn(&str, &[u8], &[u8], &mut [u8]);

const HASHES: [(&str, usize, Apply); 6] = [
    ("md5", 16, apply::<Md5>),
    ("sha1", 20, apply::<Sha1>),
    ("sha224", 28, apply::<Sha224>),
    ("sha256", 32, apply::<Sha256>),
    ("sha384", 48, apply::<Sha384>),
    ("sha512", 64, apply::<Sha512>),
];

/// The length of the output of `md5`, `sha1` and so on.
pub(super) fn output_bytes(hash: &str) -> Option<usize> {
    HASHES.iter().find(|known| known.0 == hash).map(|known| known.1)
}

/// NTLM, a salt in another column and either order of salt and password all look alike, so these
/// are read only when the caller names the function.
fn read(text: &str) -> Result<Parts, HashError> {
    let is_digest = |text| hex(text).is_ok_and(|bytes| HASHES.iter().any(|h| h.1 == bytes.len()));
    Err(match text.split_once(':') {
        None if is_digest(text) => HashError::Unnamed,
        Some((one, other)) if is_digest(one) || is_digest(other) => HashError::Ambiguous(
            "it is a digest and a salt, which do not say how they were combined",
        ),
        _ => HashError::Unknown,
    })
}

fn hash_of(name: &str) -> Result<(&'static str, usize, Apply), HashError> {
    let found = HASHES.into_iter().find(|known| name.split('-').any(|word| word == known.0));
    found.ok_or(HashError::Unknown)
}

fn check(name: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let (hash, digest_bytes, _) = hash_of(name)?;
    let salt_bytes = if name == hash { 0..=0 } else { 0..=Shape::MAX_SALT_BYTES };
    exactly(numbers).map(|[]| Shape { salt_bytes, digest_bytes })
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    hash_of(f.name())?.2(f.name(), salt, password, out);
    Ok(())
}

fn apply<H: EagerHash>(name: &str, salt: &[u8], password: &[u8], out: &mut [u8]) {
    if name.starts_with("hmac-") {
        let mac = Hmac::<H>::new_from_slice(salt).expect("HMAC takes a key of any length");
        return out.copy_from_slice(&mac.chain_update(password).finalize().into_bytes());
    }
    let [first, last] = if name.ends_with("-last") { [password, salt] } else { [salt, password] };
    out.copy_from_slice(&H::new_with_prefix(first).chain_update(last).finalize());
}
