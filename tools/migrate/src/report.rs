//! What a job has done.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader};

use serde::{Deserialize, Serialize};

use crate::outcome::{NEEDS_PACKAGE, Outcome};

/// A job that is under way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The rows that are done.
    pub rows: u64,
    /// About how much of the input they make up, from 0 to 1, unless it is a pipe.
    pub fraction: Option<f64>,
    /// Whether requests are held up because the service is busy or unavailable.
    pub is_waiting: bool,
    /// Whether the rows are only being read, before anything is written.
    pub is_checking: bool,
}

/// A job that reached the end of its input.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    /// The counts for the whole file, earlier runs included.
    pub tally: Tally,
    /// The rows that an interrupted run had already done.
    pub resumed_rows: u64,
    /// What [`Options::on_warning`](crate::Options::on_warning) was given.
    pub warnings: Vec<String>,
    /// They stay on disk, because there may be millions.
    pub(crate) left_rows: File,
}

/// Counts of rows. The header, titles and blank lines are not rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// All rows.
    pub rows: u64,
    /// The rows that were converted, by scheme.
    pub converted: BTreeMap<String, u64>,
    /// The rows that needed nothing, by the reason.
    pub skipped: BTreeMap<String, u64>,
    /// The rows that could not be converted, and were copied as they were.
    pub left: u64,
    /// The length of the longest value that was written into the column.
    pub longest: usize,
    /// The values that are not blinded at the end, and that the framework cannot read by itself.
    #[serde(default)]
    pub needing_package: u64,
    pub(crate) has_column: bool,
    pub(crate) has_other_key: bool,
}

/// A row that could not be converted.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeftRow {
    /// Its number among the rows, from 1.
    pub row: u64,
    /// The line of the input on which it starts, from 1.
    pub line: u64,
    /// Why. It never holds the value.
    pub reason: String,
}

impl Progress {
    pub(crate) fn of(rows: u64, all: u64) -> Self {
        let fraction = Some((rows as f64 / all.max(1) as f64).min(1.0));
        Self { rows, fraction, is_waiting: false, is_checking: false }
    }
}

impl Report {
    /// Each row that could not be converted, in order.
    pub fn left_rows(self) -> impl Iterator<Item = io::Result<LeftRow>> {
        let rows = serde_json::Deserializer::from_reader(BufReader::new(self.left_rows));
        rows.into_iter().map(|row| row.map_err(io::Error::from))
    }
}

impl Tally {
    pub(crate) fn count_converted(&mut self, scheme: &str, rows: u64, longest: usize) {
        if rows > 0 {
            *self.converted.entry(scheme.to_owned()).or_default() += rows;
        }
        self.longest = self.longest.max(longest);
    }

    /// Counts the row at `line`, and gives its entry if it was left.
    pub(crate) fn count(&mut self, outcome: &Outcome, line: u64) -> Option<LeftRow> {
        self.rows += 1;
        let reason = match outcome {
            Outcome::Converted { scheme, text, needs_package } => {
                self.needing_package += u64::from(*needs_package);
                self.count_converted(scheme, 1, text.len());
                return None;
            }
            Outcome::Skipped(reason) => {
                self.needing_package += u64::from(*reason == NEEDS_PACKAGE);
                *self.skipped.entry((*reason).to_owned()).or_default() += 1;
                return None;
            }
            Outcome::Left(reason) => reason.clone(),
            Outcome::Unopened(error) => {
                self.has_other_key |= *error == blindhash_client::EscrowError::WrongKey;
                error.to_string()
            }
        };
        self.left += 1;
        Some(LeftRow { row: self.rows, line, reason })
    }
}
