//! Signs that a hash is somewhere else than in its cell, where it would be copied unnoticed.

use super::fields::Field;
use crate::value::looks_like_a_hash;

/// An MD5 in base64.
const SHORTEST_DIGEST_BYTES: usize = 22;

/// Whether some piece of `text`, between delimiters and line ends, is a hash.
pub(super) fn holds_a_hash(text: &[u8], delimiter: u8) -> bool {
    let mut pieces = text.split(|byte| [delimiter, b'\r', b'\n', b'"'].contains(byte));
    pieces.any(|piece| str::from_utf8(piece).is_ok_and(looks_like_a_hash))
}

/// Whether a field has taken in the end of one row, the start of another, and a hash with them.
pub(super) fn swallows_a_hash(field: &[u8], delimiter: u8, newline: u8) -> bool {
    let is_hash = |piece: &[u8]| {
        let piece = piece.trim_ascii();
        is_dense(piece) || str::from_utf8(piece).is_ok_and(looks_like_a_hash)
    };
    let mut rows = field.split(|&byte| byte == newline).filter(|line| line.contains(&delimiter));
    field.contains(&newline) && rows.any(|row| row.split(|&byte| byte == delimiter).any(is_hash))
}

/// Whether it could be a digest, or a hash in some unknown scheme, and hardly a word or an address.
pub(super) fn is_dense(text: &[u8]) -> bool {
    let kinds = [u8::is_ascii_digit, u8::is_ascii_lowercase, u8::is_ascii_uppercase];
    text.len() >= SHORTEST_DIGEST_BYTES
        && text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"$+/=.{}".contains(byte))
        && kinds.iter().all(|is_of_kind| text.iter().any(is_of_kind))
}

/// Whether the hash's list of costs, such as `m=64,t=1,p=1`, has no quotes around its commas.
pub(super) fn is_cut_at_a_comma(row: &[u8], fields: &[Field], index: usize) -> bool {
    let Some(field) = fields.get(index).filter(|field| !field.is_quoted) else { return false };
    let from_hash = &row[field.span.start..];
    let mut parts = from_hash.splitn(3, |&byte| byte == b',');
    let (Some(first), Some(second)) = (parts.next(), parts.next()) else { return false };
    first.contains(&b'$') && matches!(second, [b'a'..=b'z', b'=', b'0'..=b'9', ..])
}
