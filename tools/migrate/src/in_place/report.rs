//! What was done to a table, or would be.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek};

use serde::{Deserialize, Serialize};

use crate::database::Key;
use crate::doubts::Doubts;
use crate::outcome::Outcome;
use crate::{Error, Tally};

/// A table that was read to its end.
#[derive(Debug)]
#[non_exhaustive]
pub struct InPlaceReport {
    /// The counts. The rows that were left are those of the last reading.
    pub tally: Tally,
    /// The writes that were dropped because the row had changed since it was read.
    pub overtaken: u64,
    /// The rows that the last reading still found to convert, so that there may be more.
    pub unsettled: u64,
    /// The most characters that the column holds, if it has a limit.
    pub width: Option<usize>,
    /// Whether the last reading was given up, since values arrived as fast as they were converted.
    pub is_outrun: bool,
    /// After blinding, the statements that remove the old hashes which the database keeps elsewhere.
    pub leftovers: Vec<String>,
    /// What [`Options::on_warning`](crate::Options::on_warning) was given, or would be.
    pub warnings: Vec<String>,
    /// In a file with no name, because there may be millions.
    left: Option<BufWriter<File>>,
}

/// A row that could not be converted.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeftKey {
    /// Its key. Bytes are in hex, and several columns are joined by commas.
    pub key: String,
    /// Why. It never holds the value.
    pub reason: String,
}

impl InPlaceReport {
    /// Fails if the column cannot hold the longest new value.
    pub fn check_width(&self) -> Result<(), Error> {
        match (self.tally.longest, self.width) {
            (needed, Some(width)) if needed > width => Err(Error::TooNarrow { needed, width }),
            _ => Ok(()),
        }
    }

    /// Each row that could not be converted, in order.
    pub fn left_rows(self) -> io::Result<impl Iterator<Item = io::Result<LeftKey>>> {
        let mut file = self.left.map(BufWriter::into_inner).transpose()?;
        file.as_mut().map(File::rewind).transpose()?;
        let rows = file.map(|file| serde_json::Deserializer::from_reader(BufReader::new(file)));
        Ok(rows.into_iter().flat_map(|rows| rows.into_iter()).map(|row| Ok(row?)))
    }

    pub(super) fn new(width: Option<usize>) -> Self {
        Self {
            tally: Tally::default(),
            overtaken: 0,
            unsettled: 0,
            width,
            is_outrun: false,
            leftovers: Vec::new(),
            warnings: Vec::new(),
            left: None,
        }
    }

    pub(super) fn with_warnings(self, doubts: Doubts) -> Self {
        Self { warnings: doubts.into_warnings(), ..self }
    }

    pub(super) fn count(&mut self, key: &Key, outcome: &Outcome) -> Result<(), Error> {
        let Some(left) = self.tally.count(outcome, 0) else { return Ok(()) };
        let left = LeftKey { key: key.to_string(), reason: left.reason };
        let mut write = || {
            let file = match &mut self.left {
                Some(file) => file,
                none => none.insert(BufWriter::new(tempfile::tempfile()?)),
            };
            Ok(serde_json::to_writer(file, &left)?)
        };
        write().map_err(|reason| Error::Output { path: std::env::temp_dir(), reason })
    }

    /// Takes in a later pass, to which this one's work looked as if it needed nothing.
    pub(super) fn add(&mut self, later: Self) {
        for (scheme, rows) in &later.tally.converted {
            self.tally.count_converted(scheme, *rows, later.tally.longest);
        }
        self.overtaken += later.overtaken;
        (self.tally.rows, self.tally.left) = (later.tally.rows, later.tally.left);
        self.tally.needing_package = later.tally.needing_package;
        (self.unsettled, self.is_outrun, self.left) =
            (later.unsettled, later.is_outrun, later.left);
    }
}
