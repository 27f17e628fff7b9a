//! Walks JSON of any size and layout, to the objects that hold the key: JSON Lines, an array, or
//! either within other objects. Arrays have no part in a key's path.

use serde::de::IgnoredAny;
use serde_json::Deserializer;
use serde_json::de::Read;

use super::json_object::Keys;
use super::not_numbers::Masked;
use super::{Content, NeedMore, Text, is_blank};
use crate::TableError;
use crate::job::positions;
use crate::limits::{HEADER_SEARCH_LINES, MAX_JSON_DEPTH};

/// What lies between objects is given out in pieces of about this size.
const FILLER_BYTES: usize = 64 * 1024;

#[derive(Debug)]
pub(super) struct Json {
    /// The keys that lead to the objects.
    parents: Vec<String>,
    keys: Keys,
    open: Vec<Frame>,
    /// After a key, the place of its value.
    pending: Option<Place>,
    pub(super) has_an_object: bool,
}

/// How many of `parents` lead here, unless the way has left them.
type Place = Option<usize>;

#[derive(Clone, Copy, Debug)]
enum Frame {
    Array(Place),
    Object(Place),
}

enum Step {
    /// So many bytes that hold no row.
    Over(usize),
    /// A value that should be an object with the key.
    Row,
    Broken,
}

impl Json {
    pub(super) fn new(path: &str, keys: impl FnOnce(&str) -> Keys, sample: Text) -> Self {
        // A flat key may have a dot in it.
        let flat = format!("\"{path}\"");
        let mut windows = sample.bytes.windows(flat.len());
        let is_flat = windows.any(|bytes| bytes.eq_ignore_ascii_case(flat.as_bytes()));
        let (parents, key) = match path.rsplit_once('.').filter(|_| !is_flat) {
            Some((parents, key)) => (parents.split('.').map(str::to_owned).collect(), key),
            None => (Vec::new(), path),
        };
        Self { parents, keys: keys(key), open: Vec::new(), pending: None, has_an_object: false }
    }

    /// The length and content of the first row of `text`, which starts on `line`.
    pub(super) fn read_row(
        &mut self,
        text: Text,
        line: u64,
    ) -> Result<Result<(usize, Content), NeedMore>, TableError> {
        let mut at = 0;
        while at < FILLER_BYTES {
            match self.step(text.skip(at)) {
                Ok(Step::Over(0)) => break,
                Ok(Step::Over(bytes)) => at += bytes,
                _ if at > 0 => break,
                Err(NeedMore) => return Ok(Err(NeedMore)),
                Ok(Step::Row) => match self.row(text) {
                    Ok(Some(row)) => return Ok(Ok(row)),
                    Ok(None) => return self.pass_over_line(text, line),
                    Err(NeedMore) => return Ok(Err(NeedMore)),
                },
                Ok(Step::Broken) => return self.pass_over_line(text, line),
            }
        }
        Ok(Ok((at, Content::Filler)))
    }

    /// It changes nothing unless it gives `Over`.
    fn step(&mut self, text: Text) -> Result<Step, NeedMore> {
        let Some(&byte) = text.bytes.first() else {
            let end = if self.is_in_an_object() { Step::Broken } else { Step::Over(0) };
            return if text.is_all { Ok(end) } else { Err(NeedMore) };
        };
        let place = match (byte, self.pending, self.open.last().copied()) {
            _ if is_blank(&[byte]) => return Ok(Step::Over(1)),
            (b':', Some(_), _) | (b',', None, _) => return Ok(Step::Over(1)),
            (b']', None, Some(Frame::Array(_)) | None) | (b'}', None, Some(Frame::Object(_))) => {
                self.open.pop();
                return Ok(Step::Over(1));
            }
            (_, Some(place), _) | (_, None, Some(Frame::Array(place))) => place,
            (_, None, None) => Some(0),
            (b'"', None, Some(Frame::Object(place))) => return self.key(text, place),
            (_, None, Some(Frame::Object(_))) => return Ok(Step::Broken),
        };
        let bytes = match byte {
            b'{' if place == Some(self.parents.len()) => return Ok(Step::Row),
            b'[' | b'{' if self.open.len() == MAX_JSON_DEPTH => return Ok(Step::Broken),
            b'[' | b'{' => {
                self.has_an_object |= byte == b'{';
                self.open.push(if byte == b'[' {
                    Frame::Array(place)
                } else {
                    Frame::Object(place)
                });
                1
            }
            _ => match value_bytes(text)? {
                Some(bytes) if place.is_none() || text.bytes.starts_with(b"null") => bytes,
                Some(_) if self.is_in_an_object() => return Ok(Step::Row),
                _ => return Ok(Step::Broken),
            },
        };
        self.pending = None;
        Ok(Step::Over(bytes))
    }

    fn key(&mut self, text: Text, place: Place) -> Result<Step, NeedMore> {
        let Some(bytes) = value_bytes(text)? else { return Ok(Step::Broken) };
        let name: String = serde_json::from_slice(&text.bytes[..bytes]).unwrap_or_default();
        let leads_on = |&depth: &usize| {
            !positions(std::iter::once(name.as_str()), &self.parents[depth]).is_empty()
        };
        self.pending = Some(place.filter(leads_on).map(|depth| depth + 1));
        Ok(Step::Over(bytes))
    }

    fn row(&mut self, text: Text) -> Result<Option<(usize, Content)>, NeedMore> {
        let Some(bytes) = value_bytes(text)? else { return Ok(None) };
        (self.pending, self.has_an_object) = (None, true);
        Ok(Some((bytes, self.keys.content(&text.bytes[..bytes], &self.parents))))
    }

    /// Within an object the way would be lost, and the rows after it passed over in silence.
    fn pass_over_line(
        &self,
        text: Text,
        line: u64,
    ) -> Result<Result<(usize, Content), NeedMore>, TableError> {
        if self.is_in_an_object() {
            return Err(TableError::BadJson(line));
        }
        let content = Content::Unreadable("it is not one JSON object".into());
        Ok(text.line().map(|line| (line.len(), content)))
    }

    fn is_in_an_object(&self) -> bool {
        self.open.iter().any(|frame| matches!(frame, Frame::Object(_)))
    }
}

/// Whether the file starts as JSON does. `{SSHA}` and `[id]` do not.
pub(super) fn recognize(sample: Text) -> bool {
    let mut marks = sample.bytes.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'['), Some(b'{' | b'[' | b']')))
        || matches!(sample.bytes.trim_ascii_start(), [b'{', rest @ ..]
            if matches!(rest.trim_ascii_start().first(), Some(b'"' | b'}')))
}

/// Whether the file may be JSON after all, below a title or a comment.
pub(super) fn starts_lower(sample: Text) -> bool {
    let line_ends = (1..).zip(sample.bytes).filter(|(_, byte)| **byte == sample.newline);
    line_ends.take(HEADER_SEARCH_LINES).any(|(end, _)| recognize(sample.skip(end)))
}

/// The length of the value at the start of `text`, unless it is not JSON.
fn value_bytes(text: Text) -> Result<Option<usize>, NeedMore> {
    match measure(text, Deserializer::from_slice(text.bytes))? {
        None => measure(text, Deserializer::from_reader(Masked::new(text.bytes))),
        bytes => Ok(bytes),
    }
}

fn measure<'a>(text: Text, json: Deserializer<impl Read<'a>>) -> Result<Option<usize>, NeedMore> {
    let mut values = json.into_iter::<IgnoredAny>();
    match values.next() {
        // A number may go on.
        Some(Ok(_)) if values.byte_offset() == text.bytes.len() && !text.is_all => Err(NeedMore),
        Some(Ok(_)) => Ok(Some(values.byte_offset())),
        Some(Err(error)) if error.is_eof() && !text.is_all => Err(NeedMore),
        _ => Ok(None),
    }
}
