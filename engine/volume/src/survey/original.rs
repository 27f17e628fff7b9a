//! How an earlier copy stands to the volume that is being copied onto it.

use std::path::PathBuf;

use blindhash_packet::wipe;

use super::signs::GROWN_APART;
use super::volume::Volume;
use crate::error::{Error, Result};
use crate::listing::EntryKind;
use crate::reader::Reader;

/// What only a look at the files of both can tell.
#[derive(Default)]
pub(crate) struct Kinship {
    /// Why the earlier copy is not the original as it once was, if it is not.
    pub(crate) apart: Option<Error>,
    /// A file of the earlier copy that is only another name for some file.
    pub(crate) link: Option<PathBuf>,
}

impl Kinship {
    pub(crate) fn of(reader: &dyn Reader, earlier: &Volume, original: &Volume) -> Result<Self> {
        let (ours, theirs) = (&earlier.manifest, &original.manifest);
        if !ours.header().has_the_blocks_of(theirs.header()) {
            return Ok(Self::default());
        }
        let compare = |file| match ours.header().format == theirs.header().format {
            true => Ok(ours.sums(file).pool == theirs.sums(file).pool),
            false => may_agree(reader, earlier, original, file),
        };
        let path = earlier.mounts[0].dir.path().to_owned();
        let mut verdicts = (0..ours.file_count().min(theirs.file_count())).map(compare);
        let apart = verdicts.find(|same| !matches!(same, Ok(true)));
        let apart =
            apart.map(|it| it.err().unwrap_or(Error::Foreign { path, reason: GROWN_APART }));
        Ok(Self { apart, link: link(reader, earlier, original)? })
    }
}

fn link(reader: &dyn Reader, earlier: &Volume, original: &Volume) -> Result<Option<PathBuf>> {
    for mount in &earlier.mounts {
        for &(file, part) in mount.listing.parts.keys() {
            let path = mount.dir.part(file, part);
            let Some(own) = reader.entry(&path)? else { continue };
            let mut theirs =
                original.dirs_with(file).map(|dir| reader.entry(&dir.part(file, part)));
            let is_theirs = theirs
                .any(|it| it.is_ok_and(|it| it.is_some_and(|it| it.identity == own.identity)));
            if own.kind == EntryKind::Link || is_theirs {
                return Ok(Some(path));
            }
        }
    }
    Ok(None)
}

/// Across formats the digests differ. But two growths differ in every block, so one settles it.
/// A file of the earlier copy in which none can be read is made again, and its digest then does.
fn may_agree(reader: &dyn Reader, earlier: &Volume, original: &Volume, file: u32) -> Result<bool> {
    let mut verdict = Ok(true);
    for eighths in 0..8 {
        let sample = |volume: &Volume| {
            let header = volume.manifest.header();
            volume.dirs_with(file).find_map(|dir| reader.sample(header, dir, file, eighths))
        };
        let Some(mut ours) = sample(earlier) else { continue };
        let mut theirs = sample(original);
        verdict = theirs.map(|theirs| theirs == ours).ok_or(Error::NoSoundCopy(file));
        theirs.iter_mut().chain([&mut ours]).for_each(|block| wipe(block));
        if let Ok(true) = verdict {
            break;
        }
    }
    verdict
}
