//! `volume copy`: a backup, another host's volume, or a conversion to another format.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use blindhash_kernels::{Kernel, RECORD_BYTES};
use blindhash_packet::{Block, wipe};
use blindhash_sys::{MAX_ALIGNMENT, Pages};

use super::pool_file::Source;
use super::{AHEAD, Build, Built};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::header::Header;
use crate::mount::MountState;
use crate::names::{PLACEMENT, SIGNATURE};
use crate::placement::{Placement, missing_copies};
use crate::repair::Repair;
use crate::signing::Trust;
use crate::volume::Volume;
use crate::{durable, flaw, workers};

/// In how many places a file is looked at, to find one that is sound in both volumes.
const SAMPLES: u64 = 8;

/// Whether a copy needs a signature of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signing {
    /// [`Build::sign_key`] makes it, or else the operator will.
    Available,
    /// A copy that needs one is refused before anything is written.
    Unavailable,
}

impl Build<'_> {
    /// Copies the whole of `original`. An earlier copy is verified, mended and extended, and keeps
    /// its format. A new one gets `format`, or else the original's.
    pub fn copy(
        &self,
        original: &Volume,
        format: Option<Format>,
        signing: Signing,
        trust: &Trust,
    ) -> Result<Built> {
        self.refuse_overlap(original)?;
        self.refuse_revoked_key(trust)?;
        let theirs = &original.manifest;
        let source = |header_bytes: &[u8], format| match header_bytes == theirs.header_bytes {
            true => Ok(Source::Replica(original)),
            false if signing == Signing::Available => Ok(Source::Conversion(original)),
            false => Err(Error::CopyNeedsKey(format)),
        };
        let earlier = match Volume::open(self.name, self.mounts, trust) {
            Err(Error::NotFound { .. }) => {
                let format =
                    format.or_else(|| self.begun_format()).unwrap_or(theirs.header().format);
                let header = Header { format, ..theirs.header().clone() };
                let unchanged = header == *theirs.header();
                let bytes = if unchanged { theirs.header_bytes.clone() } else { header.render() };
                let copies = Some(self.copies(original.placement.copies.min(self.mounts.len()))?);
                return Build { copies, ..*self }.start(
                    header,
                    Some(format),
                    source(&bytes, format)?,
                );
            }
            earlier => earlier?,
        };
        let ours = &earlier.manifest;
        refuse_other(&earlier, original, format)?;
        let source = match source(&ours.header_bytes, ours.header().format) {
            Err(_) if ours.size() == theirs.size() => Source::Conversion(original),
            source => source?,
        };
        let placement = self.placement_of(&earlier)?;

        let (mut earlier, locks) = Volume::open_locked(self.name, self.mounts, trust)?;
        refuse_other(&earlier, original, format)?;
        earlier.placement = placement;
        self.mend(&earlier, source)?;
        for dir in earlier.mounts.iter().map(|mount| &mount.dir) {
            match placement.copies {
                1 => durable::remove(&dir.join(PLACEMENT))?,
                _ => durable::replace(&dir.join(PLACEMENT), &placement.render())?,
            }
            // The original may have been signed again, with a new key.
            if earlier.manifest.signed.text == theirs.signed.text {
                durable::replace(&dir.join(SIGNATURE), &theirs.signed.signature)?;
            }
        }
        Build { copies: Some(placement.copies), ..*self }.extend(&earlier, &locks, trust, source)
    }

    /// Brings every file of an earlier copy up to its spec and its number of copies.
    fn mend(&self, earlier: &Volume, source: Source<'_>) -> Result<()> {
        let (manifest, progress, kernel) = (&*earlier.manifest, self.progress, Kernel::best());
        let mut work = earlier.flawed_copies(kernel, progress)?;
        let all: Vec<_> = (0..earlier.mounts.len()).collect();
        work.extend(missing_copies(&earlier.holders(), &all, earlier.placement.copies));
        let mend = |&(file, mount): &(u32, usize)| {
            let (target, others) = (&earlier.mounts[mount].dir, &[]);
            progress.expect(3 * manifest.stored_bytes(file));
            let (draft, digest) =
                source.write(manifest.header(), file, &target.pool(file), progress)?;
            if digest != manifest.sums(file).pool {
                return Err(Error::Foreign { path: target.path().into(), reason: GROWN_APART });
            }
            draft.install()?;
            let (spare, salvage) = (None, false);
            Repair { manifest, file, target, others, spare, salvage, kernel, progress }.parity()
        };
        workers::map(&work, workers::writers(), mend).map(drop)
    }

    /// A backup that was made with `cp` has the original's `placement.json`, and fewer mounts.
    fn placement_of(&self, earlier: &Volume) -> Result<Placement> {
        earlier.require_every_mount()?;
        let (Placement { copies, mounts: expected }, mounts) =
            (earlier.placement, self.mounts.len());
        if mounts < expected && earlier.holders().iter().any(Vec::is_empty) {
            return Err(Error::TooFewMounts { expected, given: mounts });
        }
        Ok(Placement { copies: self.copies(copies.min(mounts))?, mounts })
    }

    fn refuse_overlap(&self, original: &Volume) -> Result<()> {
        let identity = |mount: &PathBuf| {
            let metadata = mount.join(self.name.as_str()).metadata().or_else(|_| mount.metadata());
            metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()))
        };
        for from in original.available().map(|mount| mount.dir.mount().to_owned()) {
            if let Some(to) = self.mounts.iter().find(|to| identity(to) == identity(&from)) {
                return Err(Error::SameMount(from, to.clone()));
            }
        }
        Ok(())
    }
}

const GROWN_APART: &str = "the id is the same, but each was grown separately";

/// Refuses a volume that is not `original` as it once was, in some format.
fn refuse_other(earlier: &Volume, original: &Volume, format: Option<Format>) -> Result<()> {
    let (ours, theirs) = (&earlier.manifest, &original.manifest);
    let path = earlier.mounts[0].dir.path().to_owned();
    if !ours.header().has_the_blocks_of(theirs.header()) {
        return Err(Error::Exists { path });
    }
    if let Some(mount) = earlier.mounts.iter().find(|mount| mount.state == MountState::Ahead) {
        return Err(Error::MountUnfit { path: mount.dir.path().into(), reason: AHEAD.into() });
    }
    if format.is_some_and(|format| format != ours.header().format) {
        return Err(Error::OtherFormat { path, format: ours.header().format });
    }
    for file in 0..ours.file_count().min(theirs.file_count()) {
        let same = match ours.header().format == theirs.header().format {
            true => ours.sums(file).pool == theirs.sums(file).pool,
            false => may_agree(earlier, original, file)?,
        };
        if !same {
            return Err(Error::Foreign { path, reason: GROWN_APART });
        }
    }
    match ours.size() > theirs.size() {
        true => Err(Error::CopyAhead { path, size: ours.size() }),
        false => Ok(()),
    }
}

/// Across formats the digests differ. But two growths differ in every block, so one settles it.
/// A file of the earlier copy in which none can be read is made again, and its digest then does.
fn may_agree(earlier: &Volume, original: &Volume, file: u32) -> Result<bool> {
    let (mut memory, mut verdict) = (Pages::new(MAX_ALIGNMENT).map_err(Error::Memory)?, Ok(true));
    for sample in 0..SAMPLES {
        let Some(mut ours) = sample_of(earlier, file, sample, &mut memory) else { continue };
        let mut theirs = sample_of(original, file, sample, &mut memory);
        verdict = theirs.map(|theirs| theirs == ours).ok_or(Error::NoSoundCopy(file));
        theirs.iter_mut().chain([&mut ours]).for_each(|block| wipe(block));
        if let Ok(true) = verdict {
            break;
        }
    }
    verdict
}

/// A block from some copy in which the whole page around it passes.
fn sample_of(volume: &Volume, file: u32, sample: u64, page: &mut [u8]) -> Option<Block> {
    let (header, record) = (volume.manifest.header(), RECORD_BYTES as u64);
    let offset = (header.file_length() / SAMPLES * sample).next_multiple_of(page.len() as u64);
    let index = offset.div_ceil(record);
    let first = header.blocks_of(file).start + index;
    volume.dirs_with(file).find_map(|dir| {
        let length = flaw::open(&dir.pool(file), 0..=u64::MAX).ok()?.read_at(page, offset).ok()?;
        let records = page[(index * record - offset) as usize..].as_chunks().0;
        let run = header.tags().check_run(first, records).filter(|_| length == page.len())?;
        Some(*run.block(first).bytes())
    })
}
