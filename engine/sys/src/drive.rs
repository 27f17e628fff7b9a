//! What sysfs says of the block device that holds a file.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{FsWord, major, minor};

use crate::direct::DirectFile;

/// statfs(2). The first is also that of ext2 and ext3.
const EXT4_SUPER_MAGIC: FsWord = 0xef53;
const XFS_SUPER_MAGIC: FsWord = 0x5846_5342;

/// The device of an ext4 or XFS file system.
pub(crate) struct Drive {
    /// Its directory, which may be a partition's.
    pub(crate) own: PathBuf,
    /// That of the whole disk or namespace.
    pub(crate) whole: PathBuf,
    pub(crate) number: u64,
}

/// Whether reads of `file` can be polled. The error says why not.
///
/// A trial read would not tell: Linux 6.1 takes a polled read on any device, and completes it with
/// an interrupt.
pub fn check_polled_reads(file: &Arc<DirectFile>) -> io::Result<()> {
    let cannot = |why: String| Err(io::Error::new(io::ErrorKind::Unsupported, why));
    match Drive::under(file)? {
        None => cannot("it is not on ext4 or XFS".into()),
        Some(drive) if drive.polls() => Ok(()),
        Some(drive) => cannot(format!("{} has no poll queues", name(&drive.whole))),
    }
}

/// How many requests Linux queues for the drive under `file`. One more would have to wait in a
/// thread of the kernel's.
pub fn queue_room(file: &DirectFile) -> Option<usize> {
    number(&Drive::under(file).ok()??.whole.join("queue/nr_requests")).map(|room| room as usize)
}

impl Drive {
    /// `None` on any other file system.
    pub(crate) fn under(file: &DirectFile) -> io::Result<Option<Self>> {
        if ![EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC].contains(&rustix::fs::fstatfs(file.file())?.f_type)
        {
            return Ok(None);
        }
        let number = file.file().metadata()?.dev();
        let link = format!("/sys/dev/block/{}:{}", major(number), minor(number));
        let named = |error: io::Error| io::Error::new(error.kind(), format!("{link}: {error}"));
        let own = Path::new(&link).canonicalize().map_err(named)?;
        let whole = own.parent().filter(|_| own.join("partition").exists()).unwrap_or(&own).into();
        Ok(Some(Self { own, whole, number }))
    }

    pub(crate) fn polls(&self) -> bool {
        let polls = |dir: &Path| number(&dir.join("queue/io_poll")) == Some(1);
        polls(&self.whole) && self.paths().iter().all(|path| polls(path))
    }

    /// With NVMe multipath, `nvme0n1` has no queues of its own, and claims to poll whatever those of
    /// `nvme0c0n1` and the like do.
    fn paths(&self) -> Vec<PathBuf> {
        let own = name(&self.whole);
        let subsystem = self.whole.parent().filter(|dir| name(dir).starts_with("nvme-subsys"));
        let Some((subsystem, (instance, id))) = subsystem.zip(own.rsplit_once('n')) else {
            return Vec::new();
        };
        let path = |controller: PathBuf| {
            let path = format!("{instance}c{}n{id}", name(&controller).strip_prefix("nvme")?);
            Some(controller.join(path)).filter(|path| path.exists())
        };
        subsystem
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|it| path(it.path()))
            .collect()
    }
}

/// The kernel's name for the device that has this directory.
pub(crate) fn name(dir: &Path) -> String {
    dir.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(crate) fn text(attribute: &Path) -> Option<String> {
    Some(std::fs::read_to_string(attribute).ok()?.trim().into())
}

pub(crate) fn number(attribute: &Path) -> Option<u64> {
    text(attribute)?.parse().ok()
}
