//! The marks in `unfinished/`, and the clearing of what a command left there.
//!
//! A mark, `NNNNNNNN.sums`, shows a copy to be complete, and ours to move or discard. It begins with
//! the digest of the pool file.

use std::fs;

use crate::dir::VolumeDir;
use crate::error::{At, Result};
use crate::manifest::Manifest;
use crate::names::{COPY_PLAN, HEADER, numbered};
use crate::progress::Progress;
use crate::watch::Watch;
use crate::{digests, durable};

const MAX_MARK_BYTES: u64 = 1024;

/// The mark of a file, if it has one.
pub(crate) fn read(dir: &VolumeDir, file: u32) -> Result<Option<Vec<u8>>> {
    durable::read(&dir.sums(file), MAX_MARK_BYTES)
}

/// Removes the files of an abandoned growth where `manifest` lists those of another. Their blocks
/// have the right places, so they would pass every check but the digest.
pub(crate) fn discard_abandoned(dir: &VolumeDir, manifest: &Manifest) -> Result<()> {
    for file in (0..manifest.file_count()).filter(|_| dir.staging().path().exists()) {
        let mark = read(dir, file)?.unwrap_or_default();
        let (watch, progress) = (Watch::default(), Progress::default());
        // A mark can be damaged too, so it is believed only if the file bears it out.
        if let Some(&other) = mark.first_chunk().filter(|&it| *it != manifest.sums(file).pool)
            && digests::matches(&dir.pool(file), other, u64::MAX, &watch, &progress)?
        {
            discard(dir, file)?;
        }
    }
    Ok(())
}

/// Clears the marks of the first `signed_files` files, and `unfinished/` itself if it is then empty.
pub(crate) fn clear_staging(dir: &VolumeDir, signed_files: u32) -> Result<()> {
    let staging = dir.staging();
    if staging.path().exists() {
        remove_staged(dir, |file, _| file < signed_files)?;
        [HEADER, COPY_PLAN].iter().try_for_each(|plan| durable::remove(&staging.join(plan)))?;
        let _ = fs::remove_dir(staging.path());
    }
    Ok(())
}

pub(crate) fn remove_staged(dir: &VolumeDir, unwanted: impl Fn(u32, &str) -> bool) -> Result<()> {
    let staging = dir.staging();
    for entry in fs::read_dir(staging.path()).at("open", staging.path())? {
        let name = entry.at("read", staging.path())?.file_name();
        let name = name.to_string_lossy();
        if numbered(&name).is_some_and(|(file, _)| unwanted(file, &name)) {
            durable::remove(&staging.join(&name))?;
        }
    }
    Ok(())
}

/// Removes a marked copy that is incomplete, or that lost to another made with other mounts.
pub(crate) fn discard(dir: &VolumeDir, file: u32) -> Result<()> {
    for dir in [dir, &dir.staging()] {
        durable::remove(&dir.pool(file))?;
        durable::remove(&dir.parity(file))?;
    }
    durable::sync_dir(dir.path())?;
    durable::remove(&dir.sums(file))
}
