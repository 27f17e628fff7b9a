//! The rows of a CSV or TSV file.

use blindhash_client::OldHash;

use super::fields::{Field, Fields, Quoting, split};
use super::strays::{holds_a_hash, is_cut_at_a_comma, swallows_a_hash};
use super::{Cell, Content, NeedMore, Style, Text};
use crate::limits::MAX_ROW_BYTES;
use crate::value::{Salt, Value, marked_hex};

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) delimiter: u8,
    pub(super) columns: usize,
    pub(super) index: usize,
    pub(super) salts: Vec<usize>,
    /// The places and names of the other columns that are read.
    pub(super) others: Vec<(usize, String)>,
}

impl Layout {
    /// The length and content of the first row of `text`.
    ///
    /// A file does not say how it quotes, so the first convention that gives the row as many fields
    /// as the header is the one.
    pub(super) fn read_row(&self, text: Text) -> Result<(usize, Content), NeedMore> {
        let line = text.line()?;
        if is_psql_footer(line) {
            return Ok((line.len(), Content::Filler));
        }
        let mut ragged = None;
        let mut conventions = [Quoting::Doubled, Quoting::Backslash, Quoting::None];
        if line.ends_with(b"\\\n") && !line.contains(&b'"') {
            // This is how MySQL writes a line break within a value that has no quotes.
            conventions.swap(0, 1);
        }
        for quoting in conventions {
            let fields = match split(text, self.delimiter, quoting) {
                // A quote that is still open after so long was never meant as one.
                Err(NeedMore) if text.bytes.len() > MAX_ROW_BYTES => None,
                fields => fields?,
            };
            match fields {
                Some(fields) if fields.length > line.len() && self.hides_a_row(text, &fields) => {}
                Some(fields) if fields.all.len() == self.columns => {
                    return Ok((fields.length, self.content(text.bytes, &fields)));
                }
                // Only a regular row may span lines, so that no hash is hidden inside another row.
                Some(fields) if quoting == Quoting::Doubled && fields.length == line.len() => {
                    ragged = Some(self.content(line, &fields));
                }
                _ => {}
            }
        }
        let unbalanced = || {
            Content::Unreadable("its quotes do not fit the columns; a value with a quote in it needs quotes around it".into())
        };
        Ok((line.len(), ragged.unwrap_or_else(unbalanced)))
    }

    /// Whether a stray quote or backslash has joined several rows into this one.
    fn hides_a_row(&self, text: Text, fields: &Fields) -> bool {
        let swallows = |field: &Field| {
            swallows_a_hash(&text.bytes[field.span.clone()], self.delimiter, text.newline)
        };
        fields.all.iter().any(swallows)
    }

    /// Spreadsheets add and drop empty fields at the end of a row. Any other difference from the
    /// header means that the columns may have shifted.
    fn content(&self, row: &[u8], Fields { all, .. }: &Fields) -> Content {
        let filled = all.iter().rposition(|field| !field.is_blank(row)).map_or(0, |last| last + 1);
        if filled == 0 {
            return Content::Filler;
        }
        if self.delimiter == b',' && is_cut_at_a_comma(row, all, self.index) {
            return Content::Unreadable(
                "the commas in its hash need quotes around the hash, or export with tabs".into(),
            );
        }
        let fits = all.len() >= self.columns || filled > self.index;
        let Some(field) = all.get(self.index).filter(|_| fits && filled <= self.columns) else {
            let (found, columns) = (all.len(), self.columns);
            let hint = if row.trim_ascii_end().iter().any(|byte| b"\r\n".contains(byte)) {
                "; it ends otherwise than the file's first line"
            } else if found > columns {
                "; a value with the delimiter in it needs quotes"
            } else {
                ""
            };
            return Content::Unreadable(format!("it has {found} of {columns} fields{hint}"));
        };
        let text = field.value(row);
        if let Some(reason) = flaw(&text) {
            return Content::Unreadable(reason.into());
        }
        if all.len() < self.columns
            && text.contains(['\t', ';', ','])
            && !field.is_quoted
            && text.parse::<OldHash>().is_err()
        {
            return Content::Unreadable("it has another delimiter than the header".into());
        }
        // An empty cell in a row of another length may be a neighbour's.
        let is_hash = |field: &Field| holds_a_hash(&row[field.span.clone()], self.delimiter);
        if all.len() != self.columns && !is_hash(field) && all.iter().any(is_hash) {
            let (found, columns) = (all.len(), self.columns);
            return Content::Unreadable(format!(
                "it has {found} of {columns} fields, and a hash in another column"
            ));
        }
        let salt = self.salts.iter().find_map(|&index| salt(row, all.get(index)?));
        let mut value = Value { text, salt, others: Vec::new() };
        for (index, name) in &self.others {
            value.add_other(
                name,
                &all.get(*index).map(|field| field.value(row)).unwrap_or_default(),
            );
        }
        let style =
            if field.is_quoted { Style::Quoted } else { Style::Bare { delimiter: self.delimiter } };
        Content::Cell(Cell { value, span: field.span.clone(), style })
    }
}

/// Why a hash's bytes are in doubt. A wrong salt would lock its user out.
fn flaw(text: &str) -> Option<&'static str> {
    if text.trim().contains(['\r', '\n']) {
        Some("its value has a line end in it; every line must end as the first does")
    } else if text.contains('\\') && text.trim() != "\\N" && marked_hex(text).is_none() {
        Some("its value has a backslash, which may be an escape; export it without escapes")
    } else if text.starts_with('\'') || text.contains('"') && !text.contains('{') {
        Some("its value has a stray quote; only double quotes around the whole value are read")
    } else {
        (!text.is_ascii())
            .then_some("its value is not ASCII, so the bytes of its salt are in doubt")
    }
}

fn salt(row: &[u8], field: &Field) -> Option<Salt> {
    let text = field.value(row);
    if text.starts_with('\\')
        && let Some(bytes) = marked_hex(&text)
    {
        return (!bytes.is_empty()).then_some(Salt { bytes, is_in_doubt: false });
    }
    let is_in_doubt = text.contains('\\') || !field.is_quoted && text.trim() != text;
    let is_null = !field.is_quoted && matches!(text.trim(), "" | "\\N" | "NULL");
    Salt::from_text(text.as_bytes(), is_in_doubt).filter(|_| !is_null)
}

/// `(12 rows)`.
fn is_psql_footer(line: &[u8]) -> bool {
    let Some(rest) = line.trim_ascii().strip_prefix(b"(") else { return false };
    let count = rest.strip_suffix(b" rows)").or_else(|| rest.strip_suffix(b" row)"));
    count.is_some_and(|count| count.iter().all(u8::is_ascii_digit))
}
