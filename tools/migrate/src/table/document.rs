//! The hash within JSON that a database holds in one cell.

use super::json::Json;
use super::json_object::Keys;
use super::{Cell, Content, Text};
use crate::Options;

/// The cell at `path`, unless the document has none.
pub(crate) fn find(document: &[u8], path: &str, options: &Options) -> Result<Option<Cell>, String> {
    let all = Text { bytes: document, is_all: true, newline: b'\n' };
    let mut json = Json::new(path, |key| Keys::new(key, options), all);
    let (mut at, mut found) = (0, None);
    loop {
        let Ok(Ok((length, content))) = json.read_row(all.skip(at), 1) else {
            return Err("its JSON is broken".into());
        };
        match content {
            _ if length == 0 => return Ok(found),
            Content::Filler | Content::Absent => {}
            Content::Unreadable(reason) => return Err(reason),
            Content::Cell(_) if found.is_some() => {
                return Err("its JSON has more than one value at that path".into());
            }
            Content::Cell(cell) => {
                found = Some(Cell { span: at + cell.span.start..at + cell.span.end, ..cell });
            }
        }
        at += length;
    }
}
