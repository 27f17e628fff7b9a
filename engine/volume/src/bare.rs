//! Telling a new drive from the bare directory that is left where a drive is not mounted.
//!
//! Both are empty. Filling the second would put the pool on the system's own disk.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags};

use crate::dir::VolumeDir;
use crate::error::{Error, Result};

/// Refuses a mount that is about to get its first file, if a drive seems to be missing there.
/// `members` are the mounts that already hold some of the volume.
///
/// An operator who does mean a plain directory says so by making the volume's directory in it.
pub(crate) fn refuse_bare(dir: &VolumeDir, members: &[&VolumeDir]) -> Result<()> {
    if dir.path().exists() {
        return Ok(());
    }
    let table = std::fs::read("/etc/fstab").unwrap_or_default();
    let mount = resolve(dir.mount());
    let members: Vec<_> = members.iter().map(|dir| mount_point(&resolve(dir.path()))).collect();
    match evidence(&mount, &mount_point(&mount), &members, &String::from_utf8_lossy(&table)) {
        Some(reason) => {
            Err(Error::Bare { mount: dir.mount().into(), dir: dir.path().into(), reason })
        }
        None => Ok(()),
    }
}

/// Why `mount`, which lies on the file system at `home`, seems to lack its drive.
fn evidence(mount: &Path, home: &Path, members: &[PathBuf], fstab: &str) -> Option<String> {
    let beneath_home = |point: &Path| point != home && point.starts_with(home);
    let entries = fstab.lines().filter(|line| !line.trim_start().starts_with('#'));
    let listed = entries.filter_map(|line| line.split_whitespace().nth(1));
    let listed =
        listed.filter(|point| point.starts_with('/')).map(|point| point.replace(r"\040", " "));
    let absent = listed
        .map(|point| resolve(point.as_ref()))
        .find(|point| mount.starts_with(point) && beneath_home(point));
    if let Some(point) = absent {
        return Some(format!("/etc/fstab lists {}, and nothing is mounted there", point.display()));
    }
    let on_drives =
        members.iter().all(|point| point != home) && members.iter().any(|p| beneath_home(p));
    let home = home.display();
    on_drives.then(|| format!("it lies on {home}, while the other mounts are drives of their own"))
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

    fn is_bare(mount: &str, home: &str, members: &[&str], fstab: &str) -> bool {
        let members: Vec<_> = members.iter().map(PathBuf::from).collect();
        evidence(mount.as_ref(), home.as_ref(), &members, fstab).is_some()
    }

    #[test]
    fn a_directory_among_drives_is_bare_and_one_among_directories_is_not() {
        assert!(is_bare("/pool/2", "/", &["/pool/0", "/pool/1"], ""));
        assert!(!is_bare("/pool/2", "/pool/2", &["/pool/0", "/pool/1"], ""));
        assert!(!is_bare("/pool/2/data", "/pool/2", &["/"], ""));
        assert!(!is_bare("/pool/2", "/", &["/", "/pool/1"], ""));
        assert!(!is_bare("/pool/2", "/", &[], ""));
    }

    #[test]
    fn fstab_shows_a_missing_drive_whatever_the_other_mounts_are() {
        let fstab = "UUID=1 / ext4 defaults\r\n#LABEL=x /pool/1 xfs\nLABEL=b\t/pool/my\\040backup/ xfs noauto\n\
                     /swap none swap sw\n";
        assert!(is_bare("/pool/my backup/weekly", "/", &[], fstab));
        assert!(!is_bare("/pool/my backup/weekly", "/pool/my backup", &[], fstab));
        assert!(!is_bare("/pool/1", "/", &["/"], fstab));
    }
}
