//! Finds the hash and its salt in one JSON object.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::not_numbers::Masked;
use super::{Cell, Content, Style};
use crate::job::{is_named_like_a_salt, positions};
use crate::value::{Salt, Value, looks_like_a_hash};
use crate::{Column, Options, SaltColumn};

#[derive(Debug)]
pub(super) struct Keys {
    hash: String,
    salt: SaltColumn,
    reads_others: bool,
}

impl Keys {
    pub(super) fn new(hash: &str, options: &Options) -> Self {
        let (salt, reads_others) = (options.salt_column.clone(), options.reads_other_columns());
        Self { hash: hash.into(), salt, reads_others }
    }

    /// `parents` lead to the object.
    pub(super) fn content(&self, object: &[u8], parents: &[String]) -> Content {
        let masked = Vec::from_iter(Masked::new(object));
        let object = same_length_utf8(&masked);
        let Ok(Members(members)) = serde_json::from_str(&object) else {
            return Content::Unreadable("it is not one JSON object".into());
        };
        let names = members.iter().map(|(name, _)| name.as_str());
        let index = match positions(names.clone(), &self.hash)[..] {
            [] => return self.absent(&object, parents),
            [index] => index,
            _ => return Content::Unreadable("it has the key more than once".into()),
        };
        let salt_at = |at: usize| read_salt(members[at].1.get());
        let salt = match &self.salt {
            SaltColumn::In(Column::Named(name)) => {
                let last = name.rsplit('.').next().unwrap_or(name);
                [name, last]
                    .iter()
                    .find_map(|name| positions(names.clone(), name).pop())
                    .and_then(salt_at)
            }
            SaltColumn::Unstated => names
                .enumerate()
                .filter(|&(at, name)| at != index && is_named_like_a_salt(name))
                .find_map(|(at, _)| salt_at(at)),
            _ => None,
        };
        let raw = members[index].1.get();
        let start = raw.as_ptr().addr() - object.as_ptr().addr();
        match serde_json::from_str::<Option<String>>(raw).map(Option::unwrap_or_default) {
            Ok(text) if text.is_ascii() && !text.contains('\x7f') => {
                let mut value = Value { text, salt, others: Vec::new() };
                let others = members
                    .iter()
                    .filter(|(name, _)| self.reads_others && !is_named_like_a_salt(name));
                for (name, raw) in others.filter(|(name, _)| *name != members[index].0) {
                    let text = serde_json::from_str::<Option<String>>(raw.get());
                    value
                        .add_other(name, &text.map_or(raw.get().into(), Option::unwrap_or_default));
                }
                Content::Cell(Cell { value, span: start..start + raw.len(), style: Style::Json })
            }
            _ => Content::Unreadable("its value is neither an ASCII string nor null".into()),
        }
    }

    /// An object without the key has no password, unless the key is deeper in it.
    fn absent(&self, object: &str, parents: &[String]) -> Content {
        match serde_json::from_str(object).ok().and_then(|object| self.path_within(&object)) {
            None => Content::Absent,
            Some(path) => {
                let path = [parents, &[path]].concat().join(".");
                Content::Unreadable(format!("its hash is nested; give --column {path}"))
            }
        }
    }

    fn path_within(&self, value: &Json) -> Option<String> {
        match value {
            Json::Array(items) => items.iter().find_map(|item| self.path_within(item)),
            Json::Object(members) => members.iter().find_map(|(name, value)| match value {
                Json::String(text) => (name.eq_ignore_ascii_case(&self.hash)
                    && looks_like_a_hash(text))
                .then(|| name.clone()),
                _ => self.path_within(value).map(|path| format!("{name}.{path}")),
            }),
            _ => None,
        }
    }
}

/// `value` as a JSON string, with the needless escapes that `old` has: PHP escapes `/`, .NET `+`
/// and Gson `=`.
pub(super) fn spell_like(old: &[u8], value: &str) -> String {
    let mut spelled = Json::from(value).to_string();
    for mark in ['/', '+', '='] {
        let code = u32::from(mark);
        let escapes = [format!("\\u{code:04X}"), format!("\\u{code:04x}"), format!("\\{mark}")];
        let is_used =
            |escape: &&String| old.windows(escape.len()).any(|it| it == escape.as_bytes());
        if let Some(escape) = escapes.iter().find(is_used) {
            spelled = spelled.replace(mark, escape);
        }
    }
    spelled
}

/// A number is taken as it is written.
fn read_salt(raw: &str) -> Option<Salt> {
    let text = serde_json::from_str::<Option<String>>(raw).unwrap_or_else(|_| Some(raw.into()))?;
    // Bytes are written as an object or an array in many ways. Keycloak's costs are an object too.
    let is_encoded = raw.starts_with(['{', '[']) && !raw.contains("hashIterations");
    Salt::from_text(text.as_bytes(), is_encoded || text.contains('\x7f'))
}

/// Text in a code page, with DEL in place of each byte beyond ASCII, so that offsets carry over.
fn same_length_utf8(line: &[u8]) -> Cow<'_, str> {
    let masked = || line.iter().map(|&byte| char::from(byte.min(0x7f))).collect();
    str::from_utf8(line).map_or_else(|_| Cow::Owned(masked()), Cow::Borrowed)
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
