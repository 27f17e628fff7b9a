//! The pieces that hash strings are made of.

use base64ct::{Base64ShaCrypt, Base64Unpadded, Encoding};
use zeroize::Zeroizing;

use super::{Digest, HashError};

/// Reads a number that has one spelling: no sign, and no leading zero.
pub(crate) fn decimal(text: &str) -> Option<u32> {
    let is_plain = text == "0" || text.starts_with(|c| matches!(c, '1'..='9'));
    text.parse().ok().filter(|_| is_plain)
}

pub(super) fn number(text: &str) -> Result<u32, HashError> {
    decimal(text).ok_or(HashError::Malformed)
}

/// Takes exactly `N` items.
pub(super) fn exactly<T: Copy, const N: usize>(items: &[T]) -> Result<[T; N], HashError> {
    items.try_into().map_err(|_| HashError::Malformed)
}

/// Splits into exactly `N` fields.
pub(super) fn split<const N: usize>(text: &str, separator: char) -> Result<[&str; N], HashError> {
    exactly(&text.split(separator).collect::<Vec<_>>())
}

/// Reads a PHC list, `a=1,b=2`, in any order. A key may be absent, but not repeated or unknown.
pub(super) fn parameters<const N: usize>(
    text: &str,
    keys: [&str; N],
) -> Result<[Option<u32>; N], HashError> {
    let mut values = [None; N];
    for pair in text.split(',') {
        let [key, value] = split(pair, '=')?;
        let index = keys.iter().position(|known| *known == key).ok_or(HashError::Malformed)?;
        if values[index].replace(number(value)?).is_some() {
            return Err(HashError::Malformed);
        }
    }
    Ok(values)
}

/// Reads base64 with or without padding, and with passlib's `.` in place of `+`.
pub(super) fn base64(text: &str) -> Result<Digest, HashError> {
    decode::<Base64Unpadded>(&Zeroizing::new(text.trim_end_matches('=').replace('.', "+")))
}

pub(super) fn to_base64(bytes: &[u8]) -> String {
    Base64Unpadded::encode_string(bytes)
}

/// Reads the little-endian base64 of `crypt(3)`.
pub(super) fn crypt64(text: &str) -> Result<Digest, HashError> {
    decode::<Base64ShaCrypt>(text)
}

/// Reads a little-endian number of up to five `crypt(3)` digits.
pub(super) fn crypt64_number(text: &str) -> Result<u32, HashError> {
    let bytes = crypt64(&format!("{text:.<8}"))?;
    bytes.first_chunk().map(|bytes| u32::from_le_bytes(*bytes)).ok_or(HashError::Malformed)
}

pub(super) fn decode<E: Encoding>(text: &str) -> Result<Digest, HashError> {
    E::decode_vec(text).map(Zeroizing::new).map_err(|_| HashError::Malformed)
}

pub(super) fn hex(text: &str) -> Result<Digest, HashError> {
    base16ct::mixed::decode_vec(text).map(Zeroizing::new).map_err(|_| HashError::Malformed)
}

pub(super) fn to_hex(bytes: &[u8]) -> Zeroizing<String> {
    Zeroizing::new(base16ct::lower::encode_string(bytes))
}

/// The password as a function written in C sees it.
pub(super) fn c_string(password: &[u8]) -> &[u8] {
    password.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// Splits after `count` bytes.
pub(super) fn take(text: &str, count: usize) -> Result<(&str, &str), HashError> {
    text.split_at_checked(count).ok_or(HashError::Malformed)
}
