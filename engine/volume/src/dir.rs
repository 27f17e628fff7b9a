//! The directory of a volume on one mount, and the paths in it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use blindhash_packet::Name;

use crate::durable;
use crate::error::{At, Error, Result};
use crate::names::{HEADER, PLACEMENT, RETIRED};
use crate::placement::Placement;
use crate::watch::Hangs;

const MAX_PLACEMENT_BYTES: u64 = 1 << 20;
const LOCK_TRIES: usize = 20;
const LOCK_PAUSE: Duration = Duration::from_millis(50);

/// The path `<mount>/<name>`, which may not exist.
#[derive(Clone, Debug)]
pub struct VolumeDir(PathBuf, Hangs);

/// The right to change a volume's metadata on one mount, until it is dropped.
#[derive(Debug)]
pub struct Lock {
    _dir: File,
}

impl VolumeDir {
    /// The directory of volume `name` on `mount`.
    pub fn new(mount: &Path, name: &Name) -> Self {
        Self(mount.join(name.as_str()), Hangs::default())
    }

    /// The directory itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The mount that it is on.
    pub fn mount(&self) -> &Path {
        self.0.parent().unwrap_or(&self.0)
    }

    /// The path of `volume.json`.
    pub fn header(&self) -> PathBuf {
        self.join(HEADER)
    }

    /// The path of a pool file.
    pub fn pool(&self, file: u32) -> PathBuf {
        self.join(&format!("{file:08}.pool"))
    }

    /// The path of a parity file.
    pub fn parity(&self, file: u32) -> PathBuf {
        self.join(&format!("{file:08}.parity"))
    }

    /// Locks the directory against other commands. An engine holds the lock for moments, so this
    /// waits a little before it fails.
    pub fn lock(&self) -> Result<Lock> {
        let dir = File::open(&self.0).at("open", &self.0)?;
        for _ in 0..LOCK_TRIES {
            if durable::try_lock(&dir, &self.0)? {
                return Ok(Lock { _dir: dir });
            }
            std::thread::sleep(LOCK_PAUSE);
        }
        Err(Error::Busy { path: self.0.clone() })
    }

    /// Whether some command holds the lock.
    pub fn is_locked(&self) -> bool {
        let dir = File::open(&self.0);
        dir.is_ok_and(|dir| matches!(dir.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// Whether a copy is absent because a rebalance took it away, and not because it was lost.
    pub fn was_moved(&self, file: u32) -> bool {
        self.moved(file).exists() && matches!(self.pool(file).try_exists(), Ok(false))
    }

    /// Whether the mount is to get no more files.
    pub fn is_retired(&self) -> bool {
        self.join(RETIRED).exists()
    }

    /// How this mount says that the files should be spread, unless that cannot be read.
    pub fn placement(&self) -> Option<Placement> {
        let text = durable::read(&self.join(PLACEMENT), MAX_PLACEMENT_BYTES).ok()?;
        text.map_or(Some(Placement { copies: 1, mounts: 1 }), |text| Placement::parse(&text))
    }

    /// The path of the note that a rebalance leaves in the place of a copy.
    pub(crate) fn moved(&self, file: u32) -> PathBuf {
        self.join(&format!("{file:08}.moved"))
    }

    /// The calls on it that were given up, which all its clones know of.
    pub(crate) fn hangs(&self) -> &Hangs {
        &self.1
    }

    pub(crate) fn join(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Where new files are written before they are moved up into the volume.
    pub(crate) fn staging(&self) -> Self {
        Self(self.join("unfinished"), self.1.clone())
    }

    /// The path of a staged file's digests. It exists only once the file is complete.
    pub(crate) fn sums(&self, file: u32) -> PathBuf {
        self.staging().join(&format!("{file:08}.sums"))
    }
}

impl PartialEq for VolumeDir {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for VolumeDir {}
