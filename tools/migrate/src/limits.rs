//! How much of an input is read at once.

pub(crate) const MAX_ROW_BYTES: usize = 16_000_000;

/// How far into a file its header is sought.
pub(crate) const HEADER_SEARCH_LINES: usize = 100;
