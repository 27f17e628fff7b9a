//! Splits an export into rows, and finds the bytes of one cell in each.
//!
//! The usual CSV and JSON readers give values, from which the other cells' quoting, escapes and
//! code page cannot be rebuilt. A database tells NULL from an empty string by just those.

mod delimited;
pub(crate) mod document;
mod fields;
mod header;
mod json;
mod json_object;
mod not_numbers;
mod source;
mod strays;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{Cursor, Read};
use std::ops::Range;
use std::path::Path;

use self::delimited::Layout;
use self::json::Json;
use self::json_object::Keys;
pub(crate) use self::source::Encoding;
use self::source::Source;
use crate::limits::MAX_ROW_BYTES;
use crate::value::Value;
use crate::{Column, Options, TableError};

/// How much of the start of a file is looked at to learn its format.
const SAMPLE_BYTES: usize = 1_000_000;
const BOM: &[u8] = "\u{feff}".as_bytes();

pub(crate) struct Table {
    source: Source,
    format: Format,
    newline: u8,
    /// The length of what stands before the first row, until that has been given out.
    preamble_bytes: usize,
    line: u64,
}

#[derive(Debug)]
enum Format {
    Delimited(Layout),
    Json(Json),
}

/// A stretch of the input. Together they are all of it.
pub(crate) struct Row {
    pub(crate) line: u64,
    pub(crate) bytes: Vec<u8>,
    pub(crate) content: Content,
}

pub(crate) enum Content {
    /// A title, the header or a blank line.
    Filler,
    /// A JSON object without the key.
    Absent,
    Unreadable(String),
    Cell(Cell),
}

pub(crate) struct Cell {
    pub(crate) value: Value,
    /// Where it stands in the row, with its quotes.
    span: Range<usize>,
    style: Style,
}

#[derive(Clone, Copy)]
enum Style {
    Json,
    Quoted,
    Bare { delimiter: u8 },
}

/// The start of the unread input.
#[derive(Clone, Copy)]
struct Text<'a> {
    bytes: &'a [u8],
    /// Whether the input ends where `bytes` does.
    is_all: bool,
    newline: u8,
}

/// The row goes on beyond the text.
struct NeedMore;

impl Table {
    pub(crate) fn open(
        path: &Path,
        column: &Column,
        options: &Options,
    ) -> Result<Self, TableError> {
        let file = File::open(path)?;
        let length = Some(file.metadata()?).filter(|m| m.is_file()).map(|m| m.len());
        let is_csv = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("csv"));
        Self::new(Box::new(file), length, if is_csv { b',' } else { b'\t' }, column, options)
    }

    /// `lone_delimiter` is for a table of one column, which does not show its own.
    fn new(
        reader: Box<dyn Read>,
        length: Option<u64>,
        lone_delimiter: u8,
        column: &Column,
        options: &Options,
    ) -> Result<Self, TableError> {
        let mut source = Source::new(reader, length)?;
        source.fill(SAMPLE_BYTES)?;
        let bytes = source.unread().strip_prefix(BOM).unwrap_or(source.unread());
        let bom_bytes = source.unread().len() - bytes.len();
        if bytes.trim_ascii().is_empty() {
            return Err(TableError::Empty);
        }
        let newline = newline(bytes);
        let sample = Text { bytes, is_all: source.is_at_end(), newline };
        let json =
            |path: &str| (Format::Json(Json::new(path, |key| Keys::new(key, options), sample)), 0);
        let (format, header_bytes) = match (json::recognize(sample), column) {
            (true, Column::Named(path)) => json(path),
            (true, Column::Numbered(_)) => return Err(TableError::NumberedJson),
            (false, _) => match header::find(sample, column, options, lone_delimiter) {
                Ok((layout, header_bytes)) => (Format::Delimited(layout), header_bytes),
                Err(TableError::NoColumn { name, .. }) if json::starts_lower(sample) => json(&name),
                Err(error) => return Err(error),
            },
        };
        Ok(Self { source, format, newline, preamble_bytes: bom_bytes + header_bytes, line: 1 })
    }

    pub(crate) fn encoding(&self) -> Encoding {
        self.source.encoding()
    }

    /// Whether it is JSON, and an object has been met.
    pub(crate) fn has_an_object(&self) -> bool {
        matches!(&self.format, Format::Json(json) if json.has_an_object)
    }

    /// All that decides where a cell is and how it is written.
    pub(crate) fn identity(&self) -> String {
        format!("{:?} {:?}", self.encoding(), self.format)
    }

    /// About how much of the input precedes the last `bytes` that were given out.
    pub(crate) fn fraction_before(&self, bytes: usize) -> Option<f64> {
        self.source.fraction_before(bytes)
    }

    pub(crate) fn next_row(&mut self) -> Result<Option<Row>, TableError> {
        let (length, content) = match std::mem::take(&mut self.preamble_bytes) {
            0 => self.measure_row()?,
            length => (length, Content::Filler),
        };
        if length == 0 {
            return Ok(None);
        }
        let row = Row { line: self.line, bytes: self.source.take(length), content };
        self.line += row.bytes.iter().filter(|&&byte| byte == self.newline).count() as u64;
        Ok(Some(row))
    }

    fn measure_row(&mut self) -> Result<(usize, Content), TableError> {
        loop {
            let bytes = self.source.unread();
            let text = Text { bytes, is_all: self.source.is_at_end(), newline: self.newline };
            let row = match &mut self.format {
                Format::Delimited(layout) => layout.read_row(text),
                Format::Json(json) => json.read_row(text, self.line)?,
            };
            match row {
                Ok(row) if row.0 <= MAX_ROW_BYTES => return Ok(row),
                Err(NeedMore) if bytes.len() <= MAX_ROW_BYTES => {
                    self.source.fill((2 * bytes.len()).min(MAX_ROW_BYTES) + 1)?;
                }
                _ => return Err(TableError::RowTooLong(self.line)),
            }
        }
    }
}

/// `input` put together again from its rows: as they were, and with `value` in each cell. It is for the fuzzer.
pub fn split(
    input: &[u8],
    column: &Column,
    options: &Options,
    value: &str,
) -> Result<[Vec<u8>; 2], TableError> {
    let mut table = Table::new(Box::new(Cursor::new(input.to_vec())), None, b',', column, options)?;
    let [mut same, mut changed] = [Vec::new(), Vec::new()];
    while let Some(Row { bytes, content, .. }) = table.next_row()? {
        table.encoding().write(&bytes, &mut same)?;
        let bytes =
            if let Content::Cell(cell) = content { cell.replace(&bytes, value) } else { bytes };
        table.encoding().write(&bytes, &mut changed)?;
    }
    Ok([same, changed])
}

impl Cell {
    /// The row with `value` in this cell, quoted if the old value was or the new one must be.
    pub(crate) fn replace(&self, row: &[u8], value: &str) -> Vec<u8> {
        let spelled = match self.style {
            Style::Json => json_object::spell_like(&row[self.span.clone()], value),
            Style::Bare { delimiter } if !needs_quotes(value, delimiter) => value.to_owned(),
            Style::Bare { .. } | Style::Quoted => format!("\"{}\"", value.replace('"', "\"\"")),
        };
        [&row[..self.span.start], spelled.as_bytes(), &row[self.span.end..]].concat()
    }
}

impl<'a> Text<'a> {
    /// The first line, with its ending.
    fn line(self) -> Result<&'a [u8], NeedMore> {
        match self.bytes.iter().position(|&byte| byte == self.newline) {
            Some(end) => Ok(&self.bytes[..=end]),
            None if self.is_all => Ok(self.bytes),
            None => Err(NeedMore),
        }
    }

    fn skip(self, bytes: usize) -> Self {
        Self { bytes: &self.bytes[bytes..], ..self }
    }
}

/// A database that reads TSV would take added quotes for part of the value.
fn needs_quotes(value: &str, delimiter: u8) -> bool {
    value.contains([delimiter.into(), '\r', '\n']) || delimiter != b'\t' && value.contains('"')
}

/// Lines end in LF, with or without a CR, unless the first ends in CR alone as on an old Mac.
/// A line end between quotes is part of a value.
fn newline(sample: &[u8]) -> u8 {
    let is_break = |byte: &u8| b"\r\n".contains(byte);
    let mut is_quoted = false;
    let unquoted = sample.iter().position(|byte| {
        is_quoted ^= *byte == b'"';
        !is_quoted && is_break(byte)
    });
    let mut from_break =
        sample[unquoted.unwrap_or(0)..].iter().skip_while(|byte| !is_break(byte)).peekable();
    let has_break = from_break.peek().is_some();
    if has_break && from_break.find(|&&byte| byte != b'\r') != Some(&b'\n') { b'\r' } else { b'\n' }
}

/// White space, or the end-of-file mark that some DOS tools add.
fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0x1a)
}
