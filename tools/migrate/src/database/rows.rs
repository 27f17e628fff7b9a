//! What is read from a table, and written to it.

use std::fmt;

use crate::value::{Salt, Value, marked_hex};

/// A key in a form that its database takes back.
#[derive(Clone)]
pub(crate) enum Key {
    Integer(i128),
    Text(String),
    Bytes(Vec<u8>),
}

#[derive(Clone)]
pub(crate) struct Cell {
    /// Text is in UTF-8.
    pub(super) bytes: Vec<u8>,
    pub(super) is_binary: bool,
}

pub(crate) struct Row {
    pub(crate) key: Key,
    pub(super) hash: Option<Cell>,
    pub(super) salt: Option<Cell>,
}

pub(crate) struct Change {
    pub(super) key: Key,
    pub(super) old: Cell,
    /// Of the old value's kind.
    pub(super) new: Vec<u8>,
}

impl Row {
    /// Bytes that are not a hash's text, such as a raw digest, are given in hex after `\x`.
    pub(crate) fn value(&self) -> Result<Value, String> {
        let text = match &self.hash {
            None => String::new(),
            Some(Cell { bytes, is_binary: true }) if !is_plain_text(bytes) => {
                format!("\\x{}", base16ct::lower::encode_string(bytes))
            }
            Some(Cell { bytes, .. }) if bytes.is_ascii() => String::from_utf8_lossy(bytes).into(),
            Some(_) => return Err("it is not ASCII, so the bytes of its salt are in doubt".into()),
        };
        let salt = self.salt.as_ref().and_then(|cell| {
            let salt = Salt::from_text(&cell.bytes, false)?;
            Some(Salt { is_in_doubt: salt.is_in_doubt && !cell.is_binary, ..salt })
        });
        Ok(Value { text, salt })
    }

    /// The change that puts `text`, spelled as [`value`](Self::value) spells it, in this row.
    pub(crate) fn change(self, text: String) -> Option<Change> {
        let old = self.hash?;
        let raw = (old.is_binary && text.starts_with("\\x")).then(|| marked_hex(&text)).flatten();
        Some(Change { key: self.key, old, new: raw.unwrap_or(text.into_bytes()) })
    }
}

fn is_plain_text(bytes: &[u8]) -> bool {
    bytes.iter().all(u8::is_ascii_graphic) && !bytes.starts_with(b"\\x")
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Bytes(bytes) => base16ct::lower::encode_string(bytes).fmt(f),
        }
    }
}
