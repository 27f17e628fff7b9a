//! A file seen as shards, some of which may be unreadable or missing.

use std::fs::{File, Metadata};
use std::io;
use std::num::NonZeroU64;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use blindhash_kernels::{Digest, Kernel, Stream};
use blindhash_sys::Pages;
use rustix::fs::Advice;

use super::Layout;
use super::layout::CHECKSUM_BYTES;
use crate::Progress;
use crate::error::{At, Error, Result};
use crate::stored::Stored;
use crate::watch::Watch;

/// The first 16 bytes of a shard's SHA-512.
pub(crate) type Checksum = [u8; CHECKSUM_BYTES];

/// How many shards one read takes.
const GROUP: usize = 32;

/// The data shards of a pool file, or the recovery shards of a parity file.
///
/// Reads go through the page cache, because the columns read each page in small slices.
pub(crate) struct ShardFile {
    file: Stored,
    path: PathBuf,
    start: u64,
    end: u64,
    shard_bytes: usize,
}

impl ShardFile {
    /// Opens a pool file, and forgets its cached pages so that reads show what the drive holds.
    pub(crate) fn open_pool(path: &Path, layout: &Layout, watch: Option<&Watch>) -> Result<Self> {
        let shards = Self::pool(Stored::open(path, watch)?, path, layout);
        shards.forget_cache();
        Ok(shards)
    }

    pub(crate) fn pool(file: impl Into<Stored>, path: &Path, layout: &Layout) -> Self {
        Self::new(file.into(), path, 0, layout.pool_length, layout)
    }

    pub(super) fn recovery(file: impl Into<Stored>, path: &Path, layout: &Layout) -> Self {
        Self::new(file.into(), path, layout.recovery_offset(0), layout.length(), layout)
    }

    fn new(file: Stored, path: &Path, start: u64, end: u64, layout: &Layout) -> Self {
        // Read-ahead would let one bad sector fail the reads of its neighbours.
        file.advise(0, None, Advice::Random);
        Self { file, path: path.to_owned(), start, end, shard_bytes: layout.shard_bytes }
    }

    pub(crate) fn forget_cache(&self) {
        self.file.advise(0, None, Advice::DontNeed);
    }

    pub(crate) fn length(&self) -> Result<u64> {
        Ok(self.file.metadata().at("read", &self.path)?.len())
    }

    /// Whether `other` is the same file, opened again.
    pub(crate) fn is(&self, other: &File) -> Result<bool> {
        let identity = |data: io::Result<Metadata>| data.map(|data| (data.dev(), data.ino()));
        Ok(identity(self.file.metadata()).at("read", &self.path)?
            == identity(other.metadata()).at("read", &self.path)?)
    }

    /// Fills `out` from `column` bytes into `shard` onwards, with zeros after the last shard's end.
    pub(crate) fn read(&self, shard: usize, column: usize, out: &mut [u8]) -> Result<()> {
        self.read_raw(shard, column, out).at("read", &self.path)
    }

    /// The checksum of every shard, or `None` for one that cannot be read whole.
    pub(crate) fn checksums(
        &self,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Vec<Option<Checksum>>> {
        let count = (self.end - self.start).div_ceil(self.shard_bytes as u64) as usize;
        let mut memory = Pages::new(GROUP * self.shard_bytes).map_err(Error::Memory)?;
        let mut checksums = Vec::with_capacity(count);
        for first in (0..count).step_by(GROUP) {
            let group = &mut memory[..GROUP.min(count - first) * self.shard_bytes];
            self.ask_ahead(first + GROUP);
            let whole = self.read_raw(first, 0, group).is_ok();
            let shards = group.chunks_mut(self.shard_bytes).zip(first..);
            let readable: Vec<_> =
                shards.map(|(out, shard)| whole || self.read_raw(shard, 0, out).is_ok()).collect();
            let digests = kernel.digests(group.chunks(self.shard_bytes));
            checksums.extend(
                digests.iter().zip(readable).map(|(digest, ok)| ok.then(|| truncate(digest))),
            );
            progress.advance(group.len() as u64)?;
        }
        Ok(checksums)
    }

    /// Has the drive fetch the group that starts at `shard`, while the one before is hashed.
    fn ask_ahead(&self, shard: usize) {
        let offset = self.start + (shard * self.shard_bytes) as u64;
        let length = NonZeroU64::new((GROUP * self.shard_bytes) as u64);
        self.file.advise(offset, length, Advice::WillNeed);
    }

    fn read_raw(&self, shard: usize, column: usize, out: &mut [u8]) -> io::Result<()> {
        let offset = self.start + (shard * self.shard_bytes + column) as u64;
        let stored = self.end.saturating_sub(offset).min(out.len() as u64) as usize;
        out[stored..].fill(0);
        self.file.read_exact_at(&mut out[..stored], offset)
    }
}

pub(crate) fn checksum(shard: &[u8]) -> Checksum {
    truncate(&Stream::default().finish(shard))
}

fn truncate(digest: &Digest) -> Checksum {
    std::array::from_fn(|i| digest[i])
}
