//! The rows of a CSV or TSV file.

use super::fields::{Fields, Quoting, split};
use super::{Cell, Content, NeedMore, Style, Text};
use crate::limits::MAX_ROW_BYTES;

#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) delimiter: u8,
    pub(super) columns: usize,
    pub(super) index: usize,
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
        let unbalanced = || Content::Unreadable("its quotes do not fit the columns".into());
        Ok((line.len(), ragged.unwrap_or_else(unbalanced)))
    }

    /// Spreadsheets add and drop empty fields at the end of a row. Any other difference from the
    /// header means that the columns may have shifted.
    fn content(&self, row: &[u8], Fields { all, .. }: &Fields) -> Content {
        let filled = all.iter().rposition(|field| !field.is_blank(row)).map_or(0, |last| last + 1);
        if filled == 0 {
            return Content::Filler;
        }
        let fits = all.len() >= self.columns || filled > self.index;
        let Some(field) = all.get(self.index).filter(|_| fits && filled <= self.columns) else {
            let (found, columns) = (all.len(), self.columns);
            let hint = if found > columns {
                "; a value with the delimiter in it needs quotes"
            } else {
                ""
            };
            return Content::Unreadable(format!("it has {found} of {columns} fields{hint}"));
        };
        let value = field.value(row);
        // Either would leave a salt's bytes in doubt, and a wrong salt locks its user out.
        if !value.is_ascii() || value.contains('\\') && value.trim() != "\\N" {
            return Content::Unreadable("its value has a backslash, or is not ASCII".into());
        }
        let style =
            if field.is_quoted { Style::Quoted } else { Style::Bare { delimiter: self.delimiter } };
        Content::Cell(Cell { value, span: field.span.clone(), style })
    }
}

/// `(12 rows)`.
fn is_psql_footer(line: &[u8]) -> bool {
    let Some(rest) = line.trim_ascii().strip_prefix(b"(") else { return false };
    let count = rest.strip_suffix(b" rows)").or_else(|| rest.strip_suffix(b" row)"));
    count.is_some_and(|count| count.iter().all(u8::is_ascii_digit))
}
