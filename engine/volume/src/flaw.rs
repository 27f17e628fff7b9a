//! How a file falls short of the spec.

use std::io;
use std::ops::RangeInclusive;
use std::path::Path;

use blindhash_sys::{DirectFile, MAX_ALIGNMENT};

use crate::error::{At, Result};

/// How a file falls short of the spec.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum Flaw {
    #[error("it is missing")]
    Missing,
    #[error("it cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("it has the wrong length")]
    Length,
    #[error("its SHA-512 does not match the spec")]
    Digest,
}

impl Flaw {
    /// This flaw of the file at `path`, or an error if a limit of the host is all that it shows.
    pub(crate) fn confirm(self, path: &Path) -> Result<Self> {
        match self {
            Self::Unreadable(cause) if blindhash_sys::limit_behind(&cause).is_some() => {
                Err(cause).at("read", path)
            }
            flaw => Ok(flaw),
        }
    }
}

/// Opens a file whose length must be within `lengths`.
pub(crate) fn open(path: &Path, lengths: RangeInclusive<u64>) -> Result<DirectFile, Flaw> {
    let file = DirectFile::open(path, MAX_ALIGNMENT).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Flaw::Missing,
        _ => Flaw::Unreadable(error),
    })?;
    let length = file.file().metadata().map_err(Flaw::Unreadable)?.len();
    if lengths.contains(&length) { Ok(file) } else { Err(Flaw::Length) }
}
