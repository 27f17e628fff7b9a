//! Why a job stopped.

use std::io;
use std::path::{Path, PathBuf};

use crate::limits::{HEADER_SEARCH_LINES, MAX_ROW_BYTES};

/// A job stopped before its end. A row that cannot be converted does not stop it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input cannot be read as a table.
    #[error("cannot read {}: {reason}", path.display())]
    Input {
        /// The input.
        path: PathBuf,
        /// What is wrong with it.
        reason: TableError,
    },
    /// The output or its checkpoint cannot be written.
    #[error("cannot write {}: {reason}", path.display())]
    Output {
        /// The file or directory.
        path: PathBuf,
        /// The operating system's words.
        reason: io::Error,
    },
    /// Something is already at the output's path.
    #[error("{} already exists, and is never overwritten\n  choose another output", .0.display())]
    OutputExists(PathBuf),
    /// Another process holds the output's working directory.
    #[error("another migration is working in {}\n  wait for it to end", .0.display())]
    Locked(PathBuf),
    /// The working directory holds the start of a different job.
    #[error(
        "cannot resume from {}: {reason}\n  repeat the first command exactly, or delete that \
         directory to start again",
        path.display()
    )]
    CannotResume {
        /// The working directory.
        path: PathBuf,
        /// What differs.
        reason: &'static str,
    },
    /// The escrow key opens nothing in the table.
    #[error("the escrow key opens none of the records\n  use the pair of the key that sealed them")]
    WrongKey,
    /// The column to unblind or reblind has values, and none is a record.
    #[error("no value in that column is a blinded record\n  check --in and --column")]
    NoRecords,
    /// The service failed before any row was sent.
    #[error(transparent)]
    Service(#[from] blindhash_client::Error),
    /// The service failed part of the way through.
    #[error("stopped at row {row}: {reason}\n  run the same command again to go on from there")]
    Stopped {
        /// The first row that is not done.
        row: u64,
        /// The failure.
        reason: blindhash_client::Error,
    },
    /// The database cannot be reached, or cannot be used as it is.
    #[error("cannot use the database: {0}")]
    Database(String),
    /// A new value would not fit. None was cut short.
    #[error(
        "the column {}, and the longest new value has {needed}\n  make it TEXT, or VARBINARY(2048) \
         if it holds bytes, and run this again",
        if *width == 0 { "pads its values".into() } else { format!("holds {width} characters") }
    )]
    TooNarrow {
        /// The longest new value's length.
        needed: usize,
        /// The column's.
        width: usize,
    },
    /// The account that was tried does not verify.
    #[error("the account that was tried failed, so nothing was changed: {0}")]
    Trial(String),
    /// A column that may describe the function differs among the rows that a named scheme reads.
    #[error(
        "`{0}` differs from row to row, and may say what made each hash\n  one scheme could lock some \
         users out, so take one kind at a time, with --only {0}=VALUE\n  if that column says nothing \
         of the hashes, give --ignore-column {0}"
    )]
    MixedKinds(String),
    /// Plain scrypt was named for Firebase's hashes.
    #[error(
        "this is Firebase's export, whose hashes only look like scrypt\n  save the project's password \
         hash parameters in a file, and give --firebase-config FILE in place of --scheme"
    )]
    FirebaseExport,
    /// No row has a column that [`Options::only`](crate::Options::only) names.
    #[error("no row has a column `{0}` that --only can use\n  it cannot be the hash or its salt")]
    NoSuchColumn(String),
    /// A framework's column, or a path into JSON, leads to no hash in any row.
    #[error("no row has a hash or a record there\n  check --table and --column")]
    NoHashes,
    /// No row has the values in [`Options::only`](crate::Options::only).
    #[error(
        "no row has what --only asks for\n  check the column's name, and the value's letter case"
    )]
    NoneSelected,
    /// The operating system gave no threads.
    #[error("cannot run the worker threads: {0}")]
    Threads(io::Error),
}

/// Why a file cannot be read as a table. It never holds a hash.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TableError {
    /// Reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// There is nothing in the file.
    #[error("it is empty")]
    Empty,
    /// The file is of a known kind that is not an export.
    #[error("it is {0}\n  give a CSV, TSV or JSON export, in UTF-8, UTF-16 or a code page")]
    NotAnExport(&'static str),
    /// The file starts as UTF-16 and does not go on so.
    #[error("its UTF-16 is damaged or cut short\n  export it again")]
    BadUtf16,
    /// A row is over the limit.
    #[error(
        "the row at line {0} is longer than {limit} MB\n  export only the key and the password columns; \
         if JSON holds all rows in one object, name their key too, as in --column users.password",
        limit = MAX_ROW_BYTES / 1_000_000
    )]
    RowTooLong(u64),
    /// No header names the column.
    #[error(
        "no column is named `{name}` in its first {HEADER_SEARCH_LINES} lines\n  {}",
        if others.is_empty() {
            "export it with a header, or give the column's number with --no-header".to_owned()
        } else {
            format!("its columns are: {}", others.join(", "))
        }
    )]
    NoColumn {
        /// The name that was sought.
        name: String,
        /// The names in what looks like the header.
        others: Vec<String>,
    },
    /// No JSON object has the key.
    #[error("no row has a top-level key named `{0}`{path}", path = if .0.contains('.') { ", or keys of that path" } else { "" })]
    NoKey(String),
    /// The numbered column does not hold hashes.
    #[error("column {0} has no hash in the first {HEADER_SEARCH_LINES} lines; count from 1")]
    NoHashes(usize),
    /// JSON was given a column's number.
    #[error("it is JSON, so name the key and leave out --no-header")]
    NumberedJson,
    /// JSON is broken where the rows after it cannot be found.
    #[error("its JSON is broken or cut short at line {0}\n  export it again")]
    BadJson(u64),
    /// A hash stands above the header, or in it.
    #[error(
        "line {0} holds a hash, and is not below the header\n  put the header first, and end every \
         line alike; if there is none, give the column's number with --no-header"
    )]
    HashAboveHeader(usize),
    /// The header names the column twice.
    #[error("more than one column is named `{0}`\n  rename one in the export")]
    Ambiguous(String),
}

impl Error {
    pub(crate) fn output(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |reason| Self::Output { path: path.to_owned(), reason }
    }

    pub(crate) fn input(path: &Path) -> impl FnOnce(TableError) -> Self {
        move |reason| Self::Input { path: path.to_owned(), reason }
    }
}
