//! Writing one new pool file: random, or from the same file of another volume.

use std::io::Write;
use std::path::Path;

use blindhash_kernels::{Digest, Kernel, RECORD_BYTES};
use blindhash_packet::{BLOCK_BYTES, Block, OrgKey};
use blindhash_sys::Pages;
use sha2::{Digest as _, Sha512};

use super::durable::Draft;
use super::generator;
use crate::error::{At, Error, Result};
use crate::feed::{Feed, Step, Wanted};
use crate::watch::LONG_PATIENCE;
use crate::{Header, Manifest, Progress, VolumeDir};

/// Their records fill a whole number of pages.
const CHUNK_BLOCKS: usize = 16 * 1024;

/// Writes a draft of pool file `file` at `path`, and returns it with its digest.
pub(super) fn random(
    header: &Header,
    file: u32,
    path: &Path,
    progress: &Progress,
) -> Result<(Draft, Digest)> {
    write(header, file, path, progress, |_, blocks| generator::fill(blocks))
}

/// One copy of an original's file, whose blocks get other tags, and perhaps a transform.
pub(super) struct Derivation<'a> {
    pub(super) original: &'a Manifest,
    pub(super) dir: &'a VolumeDir,
    pub(super) from: &'a Path,
    pub(super) org_key: Option<&'a OrgKey>,
}

impl Derivation<'_> {
    /// `None` if this copy does not match the original's spec.
    pub(super) fn write(
        &self,
        header: &Header,
        file: u32,
        path: &Path,
        progress: &Progress,
    ) -> Result<Option<(Draft, Digest)>> {
        let (manifest, from) = (self.original, self.from);
        let (tags, length) = (manifest.header().tags(), header.file_length());
        let watch = self.dir.hangs().watch(LONG_PATIENCE);
        let wanted = vec![Wanted::new(from, length..=length)];
        let mut feed = Feed::start(wanted, CHUNK_BLOCKS * RECORD_BYTES, &watch)?;
        let mut hash = Sha512::new();
        let written = write(header, file, path, progress, |first, blocks| {
            if let Step::Failed(flaw) = feed.step(progress)? {
                flaw.confirm(from)?;
            }
            hash.update(feed.bytes());
            let run = tags.check_run(first, feed.bytes().as_chunks().0);
            let run = run.filter(|run| run.numbers().count() == blocks.len());
            let run = run.ok_or(Error::NoSoundCopy(file))?;
            blocks.iter_mut().zip(first..).for_each(|(block, n)| *block = *run.block(n).bytes());
            self.org_key.inspect(|key| Kernel::best().make_private(key, first, blocks));
            Ok(())
        });
        match written {
            Ok(written) if hash.finalize() == manifest.sums(file).pool => Ok(Some(written)),
            Ok(_) | Err(Error::NoSoundCopy(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Writes the records of the blocks that `fill(the first one's number, blocks)` supplies.
fn write(
    header: &Header,
    file: u32,
    path: &Path,
    progress: &Progress,
    mut fill: impl FnMut(u64, &mut [Block]) -> Result<()>,
) -> Result<(Draft, Digest)> {
    let mut memory =
        Pages::new(CHUNK_BLOCKS * (BLOCK_BYTES + RECORD_BYTES)).map_err(Error::Memory)?;
    let (blocks, records) = memory.split_at_mut(CHUNK_BLOCKS * BLOCK_BYTES);
    let (blocks, records) = (blocks.as_chunks_mut().0, records.as_chunks_mut().0);
    let (mut draft, mut hash, tags) = (Draft::new(path)?, Sha512::new(), header.tags());
    let numbers = header.blocks_of(file);
    for first in numbers.clone().step_by(CHUNK_BLOCKS) {
        let count = CHUNK_BLOCKS.min((numbers.end - first) as usize);
        fill(first, &mut blocks[..count])?;
        for ((record, block), number) in records.iter_mut().zip(&blocks[..count]).zip(first..) {
            *record = tags.seal(number, block);
        }
        let bytes = records[..count].as_flattened();
        hash.update(bytes);
        draft.file.write_all(bytes).at("write", path)?;
        progress.advance(bytes.len() as u64)?;
    }
    Ok((draft, hash.finalize().into()))
}
