//! How a file looked when a checksum vouched for it, which shows whether it has been written to.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use blindhash_sys::DirectFile;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stamp {
    length: u64,
    modified: (i64, i64),
    /// No program can set this one back, but a change of name, owner or mode moves it too.
    changed: (i64, i64),
}

impl Stamp {
    pub(crate) fn of(metadata: std::io::Result<Metadata>) -> Option<Self> {
        metadata.ok().map(|it| Self {
            length: it.len(),
            modified: (it.mtime(), it.mtime_nsec()),
            changed: (it.ctime(), it.ctime_nsec()),
        })
    }

    /// Whether the file shows no write since this was taken. One that cannot be looked at may have.
    pub(crate) fn holds_for(self, file: &DirectFile) -> bool {
        let now = Self::of(file.file().metadata());
        now.is_some_and(|now| (now.length, now.modified) == (self.length, self.modified))
    }

    /// Whether nothing at all has been done to the file since.
    pub(crate) fn is_exactly(self, file: &DirectFile) -> bool {
        Self::of(file.file().metadata()) == Some(self)
    }
}
