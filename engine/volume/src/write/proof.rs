//! What the drives must be shown before they change anything. Only the writer can make these.

use std::path::{Path, PathBuf};

use crate::VolumeDir;
use crate::error::Result;

/// A mount that shows no sign of another volume, and has just been seen to be the one that was
/// surveyed. Every write needs it.
pub struct Admitted<'a>(pub(super) &'a dyn Guard);

/// What admits a mount.
pub(super) trait Guard: Sync {
    fn dir(&self) -> &VolumeDir;
    /// Fails if the mount is no longer the one that was surveyed.
    fn check(&self) -> Result<()>;
}

/// A file on an admitted mount that is neither a pool file nor parity.
pub struct SmallFile(pub(super) PathBuf);

/// A draft that was read back from its drive, and has the digest that its place requires. Nothing
/// else may take the place of a pool file.
pub struct Proven(pub(super) ());

/// A pool file or parity that can go without the loss of a byte of the pool.
pub struct Expendable(pub(super) PathBuf);

/// A whole copy that has just been read back from its drive, and matches the spec.
pub(super) struct Sound {
    pub(super) file: u32,
    pub(super) mount: usize,
}

impl Admitted<'_> {
    /// The volume's directory there.
    pub fn dir(&self) -> &VolumeDir {
        self.0.dir()
    }
}

impl SmallFile {
    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Expendable {
    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }
}
