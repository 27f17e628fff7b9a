//! Finds a delimited file's header, delimiter and column.

use std::cmp::Reverse;

use blindhash_client::OldHash;

use super::Text;
use super::delimited::Layout;
use super::fields::{Quoting, split};
use super::strays::{holds_a_hash, is_dense};
use crate::job::{is_named_like_a_salt, positions};
use crate::limits::HEADER_SEARCH_LINES;
use crate::value::looks_like_a_hash;
use crate::{Column, Options, SaltColumn, TableError};

const DELIMITERS: [u8; 4] = *b"\t,;|";

/// One way to read one of the first lines.
struct Reading {
    values: Vec<String>,
    delimiter: u8,
    end: usize,
}

/// The layout, and the length of all that stands before the first row.
pub(super) fn find(
    sample: Text,
    column: &Column,
    options: &Options,
    lone_delimiter: u8,
) -> Result<(Layout, usize), TableError> {
    let layout = |reading: &Reading, index| -> Result<Layout, TableError> {
        let columns = reading.values.len();
        let delimiter = if columns == 1 { lone_delimiter } else { reading.delimiter };
        let salts = reading.salt(&options.salt_column, index)?;
        let name = |at: usize| match column {
            Column::Named(_) => (at, reading.values[at].clone()),
            Column::Numbered(_) => (at, (at + 1).to_string()),
        };
        let is_other =
            |at: &usize| options.reads_other_columns() && *at != index && !salts.contains(at);
        let others = (0..columns).filter(is_other).map(name).collect();
        Ok(Layout { delimiter, columns, index, salts, others })
    };
    let name = match column {
        Column::Named(name) => name.trim(),
        Column::Numbered(number) => {
            let index = number.get() - 1;
            let first = |is_hash: fn(&str) -> bool| {
                readings(sample).find(|it| it.values.get(index).is_some_and(|it| is_hash(it)))
            };
            // The commas in a hash may pass for delimiters, and leave only a part of it.
            let found = first(|value| value.parse::<OldHash>().is_ok())
                .or_else(|| first(|value| looks_like_a_hash(value) || is_dense(value.as_bytes())));
            return Ok((layout(&found.ok_or(TableError::NoHashes(number.get()))?, index)?, 0));
        }
    };

    // A title may be the column's name and nothing else, so a line that fills several cells wins.
    let matches = readings(sample).filter_map(|reading| {
        let found = positions(reading.values.iter().map(String::as_str), name);
        (!found.is_empty()).then_some((reading, found))
    });
    let Some((header, found)) = matches.min_by_key(|(reading, _)| reading.names().count() == 1)
    else {
        return Err(TableError::NoColumn { name: name.to_owned(), others: likely_names(sample) });
    };
    if is_rule(sample.skip(header.end).line().unwrap_or_default()) {
        return Err(TableError::NotAnExport("a table drawn for the screen"));
    }
    let mut above = sample.bytes[..header.end].split(|&byte| byte == sample.newline);
    if let Some(line) = above.position(|line| holds_a_hash(line, header.delimiter)) {
        return Err(TableError::HashAboveHeader(line + 1));
    }
    match found[..] {
        [index] => Ok((layout(&header, index)?, header.end)),
        _ => Err(TableError::Ambiguous(name.to_owned())),
    }
}

/// Each of the first lines under each delimiter, the one that gives the most fields first.
fn readings(sample: Text<'_>) -> impl Iterator<Item = Reading> {
    let lines = sample.bytes.split_inclusive(move |&byte| byte == sample.newline);
    let starts = lines.scan(0, |end, line| Some(std::mem::replace(end, *end + line.len())));
    starts.take(HEADER_SEARCH_LINES).flat_map(move |start| {
        let text = sample.skip(start);
        let read = |delimiter| {
            let fields = split(text, delimiter, Quoting::Doubled).ok()??;
            let values = fields.all.iter().map(|field| field.value(text.bytes)).collect();
            Some(Reading { values, delimiter, end: start + fields.length })
        };
        let mut readings: Vec<Reading> = DELIMITERS.into_iter().filter_map(read).collect();
        // The two commas in an Argon2 hash must not outvote a single tab.
        let has_tab = |reading: &Reading| reading.delimiter == b'\t' && reading.values.len() > 1;
        readings.sort_by_key(|reading| Reverse((has_tab(reading), reading.values.len())));
        readings
    })
}

/// The first line that reads as a header. Nothing as long as a hash is taken for a name.
fn likely_names(sample: Text) -> Vec<String> {
    let is_name = |name: &str| {
        name.len() < 32
            && name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || " _-.".contains(c))
    };
    let header =
        readings(sample).find(|line| line.names().count() > 1 && line.names().all(is_name));
    header.map(|header| header.names().map(str::to_owned).collect()).unwrap_or_default()
}

/// The line that psql and mysql draw under a header.
fn is_rule(line: &[u8]) -> bool {
    line.windows(3).any(|three| three == b"---") && line.iter().all(|b| b"-+| \r\n".contains(b))
}

impl Reading {
    /// Where the salts are, or seem to be, if the hashes are at `index`.
    fn salt(&self, salt: &SaltColumn, index: usize) -> Result<Vec<usize>, TableError> {
        let names = self.values.iter().map(String::as_str);
        match salt {
            SaltColumn::Absent => Ok(Vec::new()),
            SaltColumn::Unstated => Ok(names
                .enumerate()
                .filter_map(|(at, name)| (at != index && is_named_like_a_salt(name)).then_some(at))
                .collect()),
            SaltColumn::In(Column::Numbered(number)) => Ok(vec![number.get() - 1]),
            SaltColumn::In(Column::Named(name)) => match positions(names, name.trim())[..] {
                [at] if at != index => Ok(vec![at]),
                [] => {
                    let others = self.names().map(str::to_owned).collect();
                    Err(TableError::NoColumn { name: name.clone(), others })
                }
                _ => Err(TableError::Ambiguous(name.clone())),
            },
        }
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.values.iter().map(|value| value.trim()).filter(|name| !name.is_empty())
    }
}
