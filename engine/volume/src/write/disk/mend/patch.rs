//! Replacing some shards of a pool file in place.
//!
//! Only damaged shards are written, so a crash part-way leaves less damage and never more.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use blindhash_kernels::Digest;
use blindhash_sys::Pages;
use sha2::{Digest as _, Sha512};

use crate::Progress;
use crate::error::{At, Error, Result};
use crate::parity::{Layout, ShardFile};

/// New contents for some shards.
pub(super) struct Patch {
    pub(super) layout: Layout,
    /// The shards' numbers, in order.
    pub(super) shards: Vec<usize>,
    pub(super) bytes: Pages,
}

/// A patch that is known to give the file in the spec. Only such a patch can be applied.
pub(super) struct ProvenPatch(Patch);

/// The hash of a pool file's first shards. Those before the first damaged one need no patch, so
/// they can be hashed while the patch is worked out.
pub(super) struct Head<'a> {
    pool: &'a ShardFile,
    layout: Layout,
    progress: &'a Progress,
    stored: Pages,
    hash: Sha512,
    shards: usize,
}

impl<'a> Head<'a> {
    /// Hashes the stored shards below `end`.
    pub(super) fn hash(
        pool: &'a ShardFile,
        layout: Layout,
        end: usize,
        progress: &'a Progress,
    ) -> Result<Self> {
        let stored = Pages::new(layout.shard_bytes).map_err(Error::Memory)?;
        let mut head = Self { pool, layout, progress, stored, hash: Sha512::new(), shards: 0 };
        head.extend(end).map(|()| head)
    }

    fn extend(&mut self, end: usize) -> Result<()> {
        assert!(self.shards <= end, "no shard that is to be patched has been hashed");
        (self.shards..end).try_for_each(|_| self.push(None))
    }

    /// Takes in the next shard: its patch, or else what is stored.
    fn push(&mut self, patch: Option<&[u8]>) -> Result<()> {
        let bytes = match patch {
            Some(bytes) => bytes,
            None => self.pool.read(self.shards, 0, &mut self.stored).map(|()| &self.stored[..])?,
        };
        self.hash.update(unpadded(&self.layout, self.shards, bytes));
        self.shards += 1;
        self.progress.advance(bytes.len() as u64)
    }
}

impl Patch {
    /// Hashes the rest of the file as it would be after the patch, and compares that with the spec.
    pub(super) fn prove(self, mut head: Head<'_>, digest: Digest) -> Result<Option<ProvenPatch>> {
        for (shard, bytes) in self.pairs() {
            head.extend(shard)?;
            head.push(Some(bytes))?;
        }
        head.extend(self.layout.data_shards)?;
        Ok((head.hash.finalize() == digest).then_some(ProvenPatch(self)))
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, &[u8])> {
        self.shards.iter().copied().zip(self.bytes.chunks(self.layout.shard_bytes))
    }
}

impl ProvenPatch {
    /// Writes the shards into `pool`, which is at `path`, and reads them back from the drive.
    pub(super) fn apply(&self, pool: &ShardFile, path: &Path) -> Result<()> {
        let Self(patch @ Patch { layout, .. }) = self;
        let file = File::options().write(true).open(path).at("write", path)?;
        if !pool.is(&file)? {
            return Err(Error::Busy { path: path.to_owned() });
        }
        let old_length = pool.length()?;
        let written =
            patch.pairs().try_for_each(|(shard, bytes)| write_shard(&file, layout, shard, bytes));
        let result =
            written.and_then(|()| file.set_len(layout.pool_length)).and_then(|()| file.sync_all());
        if result.is_err() && old_length < layout.pool_length {
            let _ = file.set_len(old_length);
        }
        result.at("write", path)?;

        pool.forget_cache();
        let mut stored = Pages::new(layout.shard_bytes).map_err(Error::Memory)?;
        for (shard, bytes) in patch.pairs() {
            pool.read(shard, 0, &mut stored)?;
            if *stored != *bytes {
                return Err(Error::not_kept()).at("write", path);
            }
        }
        Ok(())
    }
}

pub(super) fn write_shard(
    file: &File,
    layout: &Layout,
    shard: usize,
    bytes: &[u8],
) -> io::Result<()> {
    file.write_all_at(unpadded(layout, shard, bytes), layout.data_range(shard).start)
}

fn unpadded<'a>(layout: &Layout, shard: usize, bytes: &'a [u8]) -> &'a [u8] {
    let range = layout.data_range(shard);
    &bytes[..(range.end - range.start) as usize]
}
