//! What is read from a table, and written to it.

use std::fmt;

use crate::Options;
use crate::limits::{MAX_DOCUMENT_BYTES, MAX_OTHER_BYTES};
use crate::table::{self, document};
use crate::value::{Salt, Value, marked_hex};

/// The values of a key's columns.
#[derive(Clone)]
pub(crate) struct Key(pub(super) Vec<Part>);

/// A value in a form that its database takes back.
#[derive(Clone)]
pub(super) enum Part {
    Integer(i128),
    Real(f64),
    Text(String),
    Bytes(Vec<u8>),
}

#[derive(Clone)]
pub(super) struct Cell {
    /// Text is in UTF-8.
    pub(super) bytes: Vec<u8>,
    pub(super) is_binary: bool,
}

/// A row as its database gave it.
pub(super) struct Raw {
    pub(super) key: Key,
    pub(super) hash: Option<Cell>,
    pub(super) salt: Option<Cell>,
    /// In the order of `Columns::others`.
    pub(super) others: Vec<Option<Vec<u8>>>,
}

pub(crate) struct Row {
    pub(crate) key: Key,
    /// Bytes that are not a hash's text, such as a raw digest, are given in hex after `\x`.
    pub(crate) value: Result<Value, String>,
    /// False if the hash is sought in JSON, and the row has no such keys.
    pub(crate) has_the_path: bool,
    hash: Option<Cell>,
    salt: Option<Cell>,
    /// Where the hash is, if the column holds JSON.
    within: Option<table::Cell>,
}

/// It is made only where both the old value and the salt still stand.
pub(crate) struct Change {
    pub(super) key: Key,
    pub(super) old: Cell,
    pub(super) salt: Option<Cell>,
    /// Of the old value's kind.
    pub(super) new: Vec<u8>,
}

/// What a row's cells mean.
pub(super) struct Reading {
    /// The keys that lead to the hash, if the column holds JSON.
    pub(super) path: Option<String>,
    pub(super) other_names: Vec<String>,
}

impl Reading {
    pub(super) fn row(&self, Raw { key, hash, salt, others }: Raw, options: &Options) -> Row {
        let (value, within) = match (&self.path, &hash) {
            (Some(path), Some(cell)) => match find(&cell.bytes, path, options) {
                Ok(Some(found)) => (Ok(found.value.clone()), Some(found)),
                other => (other.map(|_| Value::default()), None),
            },
            _ => (text(hash.as_ref()).map(|text| Value { text, ..Value::default() }), None),
        };
        let value = value.map(|mut value| {
            value.salt = salt.as_ref().and_then(read_salt).or(value.salt);
            for (name, bytes) in self.other_names.iter().zip(others) {
                let bytes = bytes.unwrap_or_default();
                let start = &bytes[..bytes.len().min(MAX_OTHER_BYTES)];
                value.add_other(name, &String::from_utf8_lossy(start));
            }
            value
        });
        let has_the_path = self.path.is_none() || within.is_some();
        Row { key, value, has_the_path, hash, salt, within }
    }
}

impl Row {
    /// How many characters of the column are not the hash.
    pub(crate) fn frame_bytes(&self) -> usize {
        let lengths = self.hash.as_ref().zip(self.within.as_ref());
        lengths.map_or(0, |(cell, within)| cell.bytes.len().saturating_sub(within.value.text.len()))
    }

    /// The change that puts `text`, spelled as `value` spells it, in this row.
    pub(crate) fn change(self, text: String) -> Option<Change> {
        let old = self.hash?;
        let new = match self.within {
            Some(within) => within.replace(&old.bytes, &text),
            None if old.is_binary && text.starts_with("\\x") => {
                marked_hex(&text).unwrap_or(text.into())
            }
            None => text.into(),
        };
        Some(Change { key: self.key, old, salt: self.salt, new })
    }
}

fn find(json: &[u8], path: &str, options: &Options) -> Result<Option<table::Cell>, String> {
    if json.len() > MAX_DOCUMENT_BYTES {
        return Err(format!("its JSON is longer than the limit of {MAX_DOCUMENT_BYTES} bytes"));
    }
    document::find(json, path, options)
}

fn text(cell: Option<&Cell>) -> Result<String, String> {
    match cell {
        None => Ok(String::new()),
        Some(Cell { bytes, is_binary: true }) if !is_plain_text(bytes) => {
            Ok(format!("\\x{}", base16ct::lower::encode_string(bytes)))
        }
        Some(Cell { bytes, .. }) if bytes.is_ascii() => Ok(String::from_utf8_lossy(bytes).into()),
        Some(_) => Err("it is not ASCII, so the bytes of its salt are in doubt".into()),
    }
}

fn read_salt(cell: &Cell) -> Option<Salt> {
    let salt = Salt::from_text(&cell.bytes, false)?;
    Some(Salt { is_in_doubt: salt.is_in_doubt && !cell.is_binary, ..salt })
}

fn is_plain_text(bytes: &[u8]) -> bool {
    bytes.iter().all(u8::is_ascii_graphic) && !bytes.starts_with(b"\\x")
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Vec::from_iter(self.0.iter().map(Part::to_string)).join(",").fmt(f)
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Bytes(bytes) => base16ct::lower::encode_string(bytes).fmt(f),
        }
    }
}
