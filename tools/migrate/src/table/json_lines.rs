//! The rows of a JSON Lines file, or of an array with one object on each line as sqlite3 writes it.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Cell, Content, NeedMore, Style, Text, is_blank, positions};
use crate::TableError;
use crate::limits::HEADER_SEARCH_LINES;

/// Whether the file is JSON Lines. Any other JSON is refused.
pub(super) fn recognize(sample: Text) -> Result<bool, TableError> {
    let rest = sample.bytes.trim_ascii_start();
    let rest = rest.strip_prefix(b"[").unwrap_or(rest).trim_ascii_start();
    if !rest.starts_with(b"{") {
        return Ok(false);
    }
    match sample.skip(sample.bytes.len() - rest.len()).line() {
        Ok(line) if members(&same_length_utf8(line)).is_none() => {
            Err(TableError::NotAnExport("JSON whose first line is not one whole object"))
        }
        _ => Ok(true),
    }
}

/// Whether the file may be JSON Lines after all, below a title or a comment.
pub(super) fn has_an_object(sample: Text) -> bool {
    let mut lines = sample.bytes.split(|&byte| byte == sample.newline).take(HEADER_SEARCH_LINES);
    lines.any(|line| members(&same_length_utf8(line)).is_some())
}

/// The length and content of the first row of `text`.
pub(super) fn read_row(text: Text, key: &str) -> Result<(usize, Content), NeedMore> {
    let line = text.line()?;
    Ok((line.len(), content(&same_length_utf8(line), key)))
}

fn content(line: &str, key: &str) -> Content {
    if is_blank(without_brackets(line).as_bytes()) {
        return Content::Filler;
    }
    let Some(Members(members)) = members(line) else {
        return Content::Unreadable("it is not one JSON object".into());
    };
    let raw = match positions(members.iter().map(|(name, _)| name.as_str()), key)[..] {
        [] => return Content::Absent,
        [index] => members[index].1.get(),
        _ => return Content::Unreadable("it has the key more than once".into()),
    };
    let start = raw.as_ptr().addr() - line.as_ptr().addr();
    match serde_json::from_str::<Option<String>>(raw).map(Option::unwrap_or_default) {
        Ok(value) if value.is_ascii() && !value.contains('\x7f') => {
            Content::Cell(Cell { value, span: start..start + raw.len(), style: Style::Json })
        }
        _ => Content::Unreadable("its value is neither an ASCII string nor null".into()),
    }
}

/// A line in a code page, with DEL in place of each byte beyond ASCII, so that offsets carry over.
fn same_length_utf8(line: &[u8]) -> Cow<'_, str> {
    let masked = || line.iter().map(|&byte| char::from(byte.min(0x7f))).collect();
    str::from_utf8(line).map_or_else(|_| Cow::Owned(masked()), Cow::Borrowed)
}

fn without_brackets(line: &str) -> &str {
    let line = line.trim();
    let line = line.strip_prefix('[').unwrap_or(line);
    line.strip_suffix([',', ']']).unwrap_or(line)
}

fn members(line: &str) -> Option<Members<'_>> {
    serde_json::from_str(without_brackets(line)).ok()
}

/// An object's keys and the text of their values, repeated keys included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
