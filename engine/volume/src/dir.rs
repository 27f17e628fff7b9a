//! The directory of a volume on one mount, and the paths in it.

use std::fs::{File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use blindhash_packet::Name;

use crate::error::{At, Error, Result};
use crate::limits::MAX_SMALL_BYTES;
use crate::names::{HEADER, PLACEMENT, Part, RETIRED, STAGING, moved_note};
use crate::placement::Placement;
use crate::regular;
use crate::watch::Hangs;

const LOCK_TRIES: usize = 20;
const LOCK_PAUSE: Duration = Duration::from_millis(50);

/// The path `<mount>/<name>`, which may not exist.
#[derive(Clone, Debug)]
pub struct VolumeDir(PathBuf, Hangs);

/// The right to change a volume's metadata on one mount, until it is dropped. The default locks
/// nothing, and is for models of the drives.
#[derive(Debug, Default)]
pub struct Lock {
    _dir: Option<File>,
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
        self.part(file, Part::Pool)
    }

    /// The path of a parity file.
    pub fn parity(&self, file: u32) -> PathBuf {
        self.part(file, Part::Parity)
    }

    /// Locks the directory against other commands. An engine holds the lock for moments, so this
    /// waits a little before it fails.
    pub fn lock(&self) -> Result<Lock> {
        let dir = regular::open_dir(&self.0).at("open", &self.0)?;
        for _ in 0..LOCK_TRIES {
            if regular::try_lock(&dir, &self.0)? {
                return Ok(Lock { _dir: Some(dir) });
            }
            std::thread::sleep(LOCK_PAUSE);
        }
        Err(Error::Busy { path: self.0.clone() })
    }

    /// Whether some command holds the lock.
    pub fn is_locked(&self) -> bool {
        let dir = regular::open_dir(&self.0);
        dir.is_ok_and(|dir| matches!(dir.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// Whether a copy is absent because a rebalance took it away, and not because it was lost.
    pub fn was_moved(&self, file: u32) -> bool {
        self.join(&moved_note(file)).exists() && matches!(self.pool(file).try_exists(), Ok(false))
    }

    /// Whether the mount is to get no more files.
    pub fn is_retired(&self) -> bool {
        self.join(RETIRED).exists()
    }

    /// How this mount's `placement.json` says that the files should be spread, unless it is damaged.
    pub fn placement(&self) -> Option<Placement> {
        let mut bytes = Vec::new();
        let file = regular::open(&self.join(PLACEMENT));
        match file.and_then(|file| file.take(MAX_SMALL_BYTES).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Some(Placement::SINGLE),
            result => result.ok().and_then(|_| Placement::parse(&bytes)),
        }
    }

    /// The path of a pool file or of its parity.
    pub fn part(&self, file: u32, part: Part) -> PathBuf {
        self.join(&part.name(file))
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
        Self(self.join(STAGING), self.1.clone())
    }
}

impl PartialEq for VolumeDir {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for VolumeDir {}
