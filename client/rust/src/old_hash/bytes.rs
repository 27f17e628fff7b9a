//! A hash's text that was stored as bytes, and is spelled as a database or a language prints those.

use zeroize::Zeroizing;

use super::Digest;
use super::fields::{base64, hex};

/// The text in the bytes that `text` spells, less the zeros with which `BINARY(n)` pads it.
pub(super) fn inner_text(text: &str) -> Option<Zeroizing<String>> {
    let python = text.strip_prefix("b'").and_then(|text| text.strip_suffix('\''));
    let bytes = match python {
        Some(inner) => Zeroizing::new(inner.into()),
        None => decode(text)?,
    };
    let inner = str::from_utf8(&bytes).ok()?.trim_end_matches('\0').trim_ascii();
    Some(Zeroizing::new(inner.to_owned()))
}

/// Hex, alone or as PostgreSQL, MySQL or SQLite mark it, or else base64 in either alphabet.
pub(super) fn decode(text: &str) -> Option<Digest> {
    let marked = ["\\x", "\\\\x", "0x"].iter().find_map(|mark| text.strip_prefix(mark));
    let literal = text.strip_prefix("X'").and_then(|text| text.strip_suffix('\''));
    let standard = || Zeroizing::new(text.replace('-', "+").replace('_', "/"));
    hex(marked.or(literal).unwrap_or(text)).or_else(|_| base64(&standard())).ok()
}
