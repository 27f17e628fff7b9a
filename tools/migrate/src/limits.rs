//! How much of an input is read at once, and how often progress is shown.

use std::time::Duration;

pub(crate) const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// A database is asked for this much of a value, which is more than any record, hash or salt.
pub(crate) const MAX_CELL_BYTES: usize = blindhash_client::Record::MAX_BYTES + 1;

pub(crate) const MAX_JSON_DEPTH: usize = 128;

pub(crate) const MAX_ROW_BYTES: usize = 16_000_000;

/// How far into a file its header is sought.
pub(crate) const HEADER_SEARCH_LINES: usize = 100;

/// The longest JSON that is read from one cell of a database.
pub(crate) const MAX_DOCUMENT_BYTES: usize = 60_000;

/// So much of another column's value is compared, to tell kinds of row apart.
pub(crate) const MAX_OTHER_BYTES: usize = 255;
