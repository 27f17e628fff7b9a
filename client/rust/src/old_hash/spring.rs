//! What follows `{ID}` in Spring Security, where that is not a hash that speaks for itself.

use super::fields::{base64, hex, split};
use super::{HashError, Parts};

/// `id` is in lower case.
pub(super) fn read(id: &str, text: &str) -> Result<Parts, HashError> {
    let is_hex = hex(text).is_ok();
    match id.split_once('@').map_or(id, |(id, _release)| id) {
        "scrypt" if text.matches('$').count() == 3 && text.starts_with('$') => scrypt(&text[1..]),
        "md5" if text.starts_with('{') => message_digest("md5", text),
        "sha-1" => message_digest("sha1", text),
        "sha-256" => message_digest("sha256", text),
        "pbkdf2" if is_hex => Err(HashError::Ambiguous(
            "Spring's PBKDF2 does not state its costs, which by default are \
             `pbkdf2-sha1:185000:32`, or `pbkdf2-sha256:310000:32` for 5.8",
        )),
        "sha256" if is_hex && text.len() == 80 => {
            Err(HashError::Unsupported("Spring's StandardPasswordEncoder is not supported"))
        }
        _ => Err(HashError::Unknown),
    }
}

/// The costs are one number in hex: the logarithm of N, then a byte each for r and p.
fn scrypt(text: &str) -> Result<Parts, HashError> {
    let [costs, salt, digest] = split(text, '$')?;
    let costs = u32::from_str_radix(costs, 16).map_err(|_| HashError::Unknown)?;
    let digest = base64(digest)?;
    let numbers = [costs >> 16, costs >> 8 & 0xff, costs & 0xff, digest.len() as u32];
    Parts::new("scrypt", &numbers, &base64(salt)?, digest)
}

/// `{SALT}DIGEST`, where the braces are part of the salt.
fn message_digest(hash: &str, text: &str) -> Result<Parts, HashError> {
    let salt_end = text.find('}').filter(|_| text.starts_with('{')).map_or(0, |end| end + 1);
    let (salt, digest) = text.split_at(salt_end);
    let digest = hex(digest).or_else(|_| base64(digest))?;
    Parts::new(&format!("{hash}-salt-last"), &[], salt.as_bytes(), digest)
}
