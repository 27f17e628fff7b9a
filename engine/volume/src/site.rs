//! Where a mount lies: on which file system, on which disk, and with how much room.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, StatVfsMountFlags, StatxAttributes, StatxFlags};

use crate::dir::VolumeDir;
use crate::regular;

/// What the host says of one mount.
#[derive(Clone, Debug, Default)]
pub struct Site {
    /// Its absolute path, with the links resolved.
    pub path: PathBuf,
    /// Where the file system that holds it is mounted.
    pub home: PathBuf,
    /// A mount point between those two that `/etc/fstab` lists, and at which nothing is mounted.
    pub unmounted: Option<PathBuf>,
    /// The number of its file system.
    pub device: Option<u64>,
    /// Equal for two file systems that are known to share a disk.
    pub disk: Option<String>,
    /// The bytes that are free, unless the file system reports no size.
    pub free: Option<u64>,
    /// Whether the file system is mounted read-only.
    pub read_only: bool,
}

impl Site {
    pub(crate) fn of(dir: &VolumeDir) -> Self {
        let (path, inner) = (resolve(dir.mount()), resolve(dir.path()));
        let home = mount_point(&inner);
        let table = std::fs::read("/etc/fstab").unwrap_or_default();
        let unmounted = unmounted(&path, &home, &String::from_utf8_lossy(&table));
        let nearest = inner.ancestors().find_map(|above| regular::open_dir(above).ok());
        let device = nearest.as_ref().and_then(|it| it.metadata().ok()).map(|it| it.dev());
        let stat = nearest.and_then(|it| rustix::fs::fstatvfs(it).ok());
        let read_only =
            stat.as_ref().is_some_and(|it| it.f_flag.contains(StatVfsMountFlags::RDONLY));
        let free =
            stat.filter(|it| it.f_blocks > 0).map(|it| it.f_bavail.saturating_mul(it.f_frsize));
        Self { path, home, unmounted, device, disk: device.map(disk), free, read_only }
    }

    /// Whether `point` is a mount point within this one's file system.
    pub(crate) fn is_above(&self, point: &Path) -> bool {
        is_beneath(point, &self.home)
    }
}

/// A warning for each disk that holds several of these mounts, if that costs the volume a copy.
pub(crate) fn shared_disks<'a>(
    mounts: impl Iterator<Item = (&'a VolumeDir, &'a Site)>,
    copies: usize,
) -> Vec<String> {
    let mut disks = BTreeMap::<_, Vec<_>>::new();
    for (dir, site) in mounts.filter(|(_, site)| copies > 1 && site.disk.is_some()) {
        disks.entry(&site.disk).or_default().push(dir.mount().display().to_string());
    }
    let warning = |mounts: Vec<String>| {
        format!(
            "the mounts {} are on the same drive, so copies on them are not separate copies: \
             one failure loses them all",
            mounts.join(", ")
        )
    };
    disks.into_values().filter(|mounts| mounts.len() > 1).map(warning).collect()
}

/// The disk that a partition is on, or else the device itself, as `major:minor`.
fn disk(device: u64) -> String {
    let number = format!("{}:{}", rustix::fs::major(device), rustix::fs::minor(device));
    let entry = Path::new("/sys/dev/block").join(&number);
    let whole = entry.join("partition").exists().then(|| std::fs::read(entry.join("../dev")));
    whole.and_then(Result::ok).map_or(number, |it| String::from_utf8_lossy(&it).trim().into())
}

fn unmounted(mount: &Path, home: &Path, fstab: &str) -> Option<PathBuf> {
    let entries = fstab.lines().filter(|line| !line.trim_start().starts_with('#'));
    let listed = entries.filter_map(|line| line.split_whitespace().nth(1));
    // Looking at another entry's mount point could hang, so only likely ones are resolved.
    let listed = listed.filter(|point| point.starts_with('/'));
    let listed = listed.map(|point| PathBuf::from(point.replace(r"\040", " ")));
    let likely = |point: &PathBuf| mount.iter().any(|name| Some(name) == point.file_name());
    let mut points = listed.filter(likely).map(|point| resolve(&point));
    points.find(|point| mount.starts_with(point) && is_beneath(point, home))
}

fn is_beneath(point: &Path, home: &Path) -> bool {
    point != home && point.starts_with(home)
}

/// The absolute path, with the links resolved as far as it exists.
fn resolve(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved =
        |above: &Path| Some(above.canonicalize().ok()?.join(path.strip_prefix(above).ok()?));
    path.ancestors().find_map(resolved).unwrap_or_else(|| path.clone()).components().collect()
}

/// Where the file system that holds `path` is mounted.
fn mount_point(path: &Path) -> PathBuf {
    let device = |path: &Path| path.metadata().ok().map(|metadata| metadata.dev());
    // statx(2): the attribute, since Linux 5.8, also shows a bind mount of the same file system.
    let marked = |path: &Path| {
        let stat = rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty());
        stat.is_ok_and(|stat| stat.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
    };
    let is_root = |dir: &&Path| {
        dir.exists()
            && (marked(dir) || dir.parent().is_none_or(|above| device(above) != device(dir)))
    };
    path.ancestors().find(is_root).unwrap_or(path).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fstab_shows_a_drive_that_is_not_mounted() {
        let fstab = "UUID=1 / ext4 defaults\r\n#LABEL=x /pool/1 xfs\nLABEL=b\t/pool/my\\040backup/ xfs noauto\n\
                     /swap none swap sw\n";
        let found = |mount: &str, home: &str| unmounted(mount.as_ref(), home.as_ref(), fstab);
        assert_eq!(found("/pool/my backup/weekly", "/"), Some("/pool/my backup".into()));
        assert_eq!(found("/pool/my backup/weekly", "/pool/my backup"), None);
        assert_eq!(found("/pool/1", "/"), None);
    }
}
