//! better-auth's `SALT:DIGEST`: scrypt of the password in NFKC, with the salt's hex text for a salt.
//!
//! Its numbers are those of scrypt.

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::fields::hex;
use super::{Function, HashError, Parts, Scheme, scrypt};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["scrypt-nfkc"], read, check: scrypt::SCHEME.check, compute, spell: None };

/// The most that NFKC lengthens UTF-8 (UAX #15), so that no copy is left by a reallocation.
const MAX_GROWTH: usize = 11;

fn read(text: &str) -> Result<Parts, HashError> {
    let (salt, digest) = text.split_once(':').ok_or(HashError::Unknown)?;
    match (hex(salt), hex(digest)) {
        (Ok(random), Ok(digest)) if (random.len(), digest.len()) == (16, 64) => {
            Parts::new("scrypt-nfkc", &[14, 16, 1, 64], salt.as_bytes(), digest)
        }
        _ => Err(HashError::Unknown),
    }
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let mut normal = Zeroizing::new(String::with_capacity(MAX_GROWTH * password.len()));
    let password = str::from_utf8(password).map_or(password, |text| {
        normal.extend(text.nfkc());
        normal.as_bytes()
    });
    (scrypt::SCHEME.compute)(f, salt, password, out)
}
