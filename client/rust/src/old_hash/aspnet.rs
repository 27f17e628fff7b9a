//! ASP.NET Identity: PBKDF2 in base64, after a byte that gives the format.

use zeroize::Zeroizing;

use super::fields::base64;
use super::{HashError, Parts};

const DIGEST_BYTES: u32 = 32;

pub(super) fn read(text: &str) -> Result<Parts, HashError> {
    let bytes = base64(text).map_err(|_| HashError::Unknown)?;
    let (name, iterations, salt_bytes, rest) = match bytes[..] {
        // Identity 2.
        [0, ref rest @ ..] if rest.len() == 48 => ("pbkdf2-sha1", 1000, 16, rest),
        // Identity 3: the hash, the iterations and the salt's length, each in 32 bits, big endian.
        [1, 0, 0, 0, hash @ 0..=2, a, b, c, d, 0, 0, 0, salt_bytes, ref rest @ ..] => {
            let name = ["pbkdf2-sha1", "pbkdf2-sha256", "pbkdf2-sha512"][usize::from(hash)];
            (name, u32::from_be_bytes([a, b, c, d]), salt_bytes, rest)
        }
        _ => return Err(HashError::Unknown),
    };
    let (salt, digest) = rest.split_at_checked(salt_bytes.into()).ok_or(HashError::Malformed)?;
    Parts::new(name, &[iterations, DIGEST_BYTES], salt, Zeroizing::new(digest.to_vec()))
}
