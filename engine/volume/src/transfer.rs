//! Copying a file, and proving what the drive then holds of the copy.

use std::io::{self, Write};
use std::path::Path;

use blindhash_kernels::Digest;

use crate::digests::{digest_of, matches};
use crate::durable::Draft;
use crate::error::{At, Result};
use crate::feed::{FAST_CHUNK_BYTES, Feed, Step, Wanted};
use crate::progress::Progress;
use crate::watch::Watch;

/// No file of a volume is longer.
const MAX_BYTES: u64 = 2_062_500_000;

/// A draft of `to` that has this digest, copied from `from`. `None` if that file does not have it.
///
/// It does not use copy_file_range(2), which may share the extents and so make no second copy.
pub(crate) fn copy(
    from: &Path,
    watch: &Watch,
    to: &Path,
    digest: Digest,
    progress: &Progress,
) -> Result<Option<Draft>> {
    let mut feed = Feed::start(vec![Wanted::new(from, 0..=MAX_BYTES)], FAST_CHUNK_BYTES, watch)?;
    let mut draft = Draft::new(to)?;
    loop {
        let step = feed.step(progress)?;
        draft.file.write_all(feed.bytes()).at("write", to)?;
        progress.advance(feed.bytes().len() as u64)?;
        match step {
            Step::More => {}
            Step::End(_) => break,
            Step::Failed(flaw) => return flaw.confirm(from).map(|_| None),
        }
    }
    match confirm_written(&draft, digest, progress) {
        Ok(()) => Ok(Some(draft)),
        Err(error) if matches(from, digest, MAX_BYTES, watch, progress)? => Err(error),
        Err(_) => Ok(None),
    }
}

/// Fails unless what the drive holds of a draft has this digest.
pub(crate) fn confirm_written(draft: &Draft, digest: Digest, progress: &Progress) -> Result<()> {
    draft.file.sync_all().at("write", &draft.path)?;
    // Where there is no O_DIRECT, the page cache would answer in the drive's place.
    let _ = rustix::fs::fadvise(&draft.file, 0, None, rustix::fs::Advice::DontNeed);
    match digest_of(&draft.path, progress)? == digest {
        true => Ok(()),
        false => Err(not_kept()).at("write", &draft.path),
    }
}

pub(crate) fn not_kept() -> io::Error {
    io::Error::other("the drive did not keep what was written")
}
