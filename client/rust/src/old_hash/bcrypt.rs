//! bcrypt: `$2a$`, `$2b$` and `$2y$`, and Django's `bcrypt$` and `bcrypt_sha256$`. Drupal puts
//! `U` before one that it made of an older MD5.
//!
//! Its one number is the cost.

use base64ct::{Base64Bcrypt, Encoding};
use md5::Md5;
use sha2::{Digest as _, Sha256};
use zeroize::Zeroizing;

use super::fields::{c_string, decode, exactly, split, take};
use super::{Digest, Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme = Scheme {
    names: &["bcrypt", "bcrypt-2y", "bcrypt-sha256", "bcrypt-md5"],
    read,
    check,
    compute,
    spell: Some(spell),
};

const KEY_BYTES: usize = 72;
const DIGEST_BYTES: usize = 23;

fn read(text: &str) -> Result<Parts, HashError> {
    if let Some(hash) = text.strip_prefix("bcrypt_sha256$") {
        return read_as("bcrypt-sha256", hash);
    }
    if let Some(hash) = text.strip_prefix('U') {
        return read_as("bcrypt-md5", hash);
    }
    match text.strip_prefix("bcrypt$") {
        Some(hash) => read_as("bcrypt", hash),
        None if text.starts_with("$2y$") => read_as("bcrypt-2y", text),
        None => read_as("bcrypt", text),
    }
}

/// Reads a bcrypt string as a hash made by the function `name`.
pub(super) fn read_as(name: &str, text: &str) -> Result<Parts, HashError> {
    let rest = match text.split_at_checked(4) {
        Some(("$2a$" | "$2b$" | "$2y$", rest)) => rest,
        Some(("$2x$", _)) => {
            return Err(HashError::Unsupported("bcrypt's faulty $2x$ variant is not supported"));
        }
        _ => return Err(HashError::Unknown),
    };
    let [cost, rest] = split(rest, '$')?;
    let (salt, digest) = take(rest, 22)?;
    if digest.len() != 31 {
        return Err(HashError::Malformed);
    }
    let cost = cost.parse().map_err(|_| HashError::Malformed)?;
    Parts::new(name, &[cost], &leading_bytes(salt, 16)?, leading_bytes(digest, DIGEST_BYTES)?)
}

/// Some producers leave the spare bits of the last digit set, which a strict decoder refuses.
fn leading_bytes(digits: &str, count: usize) -> Result<Digest, HashError> {
    let mut bytes = decode::<Base64Bcrypt>(&Zeroizing::new(format!("{digits:.<32}")))?;
    bytes.truncate(count);
    Ok(bytes)
}

pub(super) fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    match exactly(numbers)? {
        [4..=18] => Ok(Shape { salt_bytes: 16..=16, digest_bytes: DIGEST_BYTES }),
        _ => Err(HashError::Unsupported("bcrypt's cost must be from 4 to 18")),
    }
}

pub(super) fn compute(
    function: &Function,
    salt: &[u8],
    password: &[u8],
    digest: &mut [u8],
) -> Result<(), HashError> {
    let mut hex = Zeroizing::new([0; 64]);
    let password = match function.name() {
        "bcrypt-sha256" => base16ct::lower::encode(&Sha256::digest(password), &mut *hex)
            .map_err(|_| HashError::Malformed)?,
        "bcrypt-md5" => base16ct::lower::encode(&Md5::digest(password), &mut *hex)
            .map_err(|_| HashError::Malformed)?,
        // `$2y$` comes from crypt_blowfish, as in PHP, which takes the password as a C string.
        "bcrypt-2y" => c_string(password),
        _ => password,
    };
    let key = Zeroizing::new([password, &[0]].concat());
    let [cost] = exactly(function.numbers())?;
    let key = &key[..key.len().min(KEY_BYTES)];
    let output = Zeroizing::new(bcrypt::bcrypt(cost, exactly(salt)?, key));
    digest.copy_from_slice(&output[..DIGEST_BYTES]);
    Ok(())
}

fn spell(function: &Function, salt: &[u8], digest: &[u8]) -> Option<String> {
    let [cost] = exactly(function.numbers()).ok()?;
    let [salt, digest] = [salt, digest].map(Base64Bcrypt::encode_string);
    Some(format!("bcrypt_sha256$$2b${cost:02}${salt}{digest}"))
}
