//! Refusing at once what would fill a drive after hours.

use std::path::Path;

use crate::error::{At, Error, Result};

/// Fails unless the file system at `path` has this much free.
pub(crate) fn require(path: &Path, bytes: u64) -> Result<()> {
    let stat = rustix::fs::statvfs(path).at("read", path)?;
    let free = stat.f_bavail.saturating_mul(stat.f_frsize);
    // Some file systems report no size at all.
    if stat.f_blocks > 0 && bytes > free {
        let (needed_mb, free_mb) = (bytes.div_ceil(1_000_000), free / 1_000_000);
        return Err(Error::Space { path: path.to_owned(), needed_mb, free_mb });
    }
    Ok(())
}
