//! Opening files where a named pipe or a device may have been put in their place.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rustix::fs::OFlags;

use crate::error::{At, Result};

pub(crate) const IRREGULAR: &str = "it is not a regular file";

/// Opens a regular file to read it. Anything else is an error of the kind `InvalidInput`.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    // open(2): without this flag a named pipe waits for a writer. A regular file ignores it.
    let flags = OFlags::NONBLOCK.bits().cast_signed();
    let file = File::options().read(true).custom_flags(flags).open(path)?;
    match file.metadata()?.is_file() {
        true => Ok(file),
        false => Err(io::Error::new(io::ErrorKind::InvalidInput, IRREGULAR)),
    }
}

/// Opens a directory.
pub(crate) fn open_dir(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(OFlags::DIRECTORY.bits().cast_signed()).open(path)
}

/// Takes an exclusive flock(2), unless another open file holds it.
pub(crate) fn try_lock(file: &File, path: &Path) -> Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error).at("lock", path),
    }
}
