//! The directories that hold the pool.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use blindhash_sys::{DirectFile, MAX_ALIGNMENT};
use rustix::fs::{Mode, OFlags};

use crate::finding::Check;
use crate::{Finding, Host, drives, host};

const MOUNT: Check = Check("mount");

pub(crate) fn check(host: &Host, mounts: &[PathBuf]) -> Vec<Finding> {
    if mounts.is_empty() {
        return vec![MOUNT.ok("none is named, so no drive is checked; --mount names one")];
    }
    let mut findings = Vec::new();
    for mount in mounts {
        let name = mount.display();
        if let Err(error) = std::fs::read_dir(mount) {
            let fix = "mount the drive there, and run this as root or as the engine's user";
            findings.push(MOUNT.problem(format!("cannot read {name}: {error}"), fix));
            continue;
        }
        if drives::file_system(host, mount).is_some_and(|it| it.mount_point == Path::new("/")) {
            let seen = format!("{name} is on the root file system");
            findings.push(MOUNT.warning(seen, "mount a drive of its own there"));
        }
        findings.push(direct_reads(mount));
        findings.extend(exposure(mount));
    }
    findings.extend(neighbours(mounts));
    findings
}

/// The pool files of every volume on a mount.
pub(super) fn pool_files(mount: &Path) -> Vec<PathBuf> {
    let files = host::entries(mount).into_iter().flat_map(|volume| host::entries(&volume));
    files.filter(|path| host::name(path).ends_with(".pool")).collect()
}

fn direct_reads(mount: &Path) -> Finding {
    let (check, name) = (Check("o_direct"), mount.display());
    let sample = pool_files(mount).first().map(|path| DirectFile::open(path, MAX_ALIGNMENT));
    match sample.unwrap_or_else(|| unnamed_file(mount)) {
        Ok(file) if file.is_direct() => {
            check.ok(format!("{name} is read directly, {} bytes at a time", file.alignment()))
        }
        Ok(_) => check.warning(
            format!("{name} does not allow it, so the pool would fill the page cache"),
            "use XFS or ext4, on sectors of 4096 bytes or fewer",
        ),
        Err(error) => check.warning(
            format!("cannot try it on {name}: {error}"),
            "run this again as root, or once the volume is there",
        ),
    }
}

/// A file that no directory lists, and that is gone when it is closed (open(2), O_TMPFILE).
pub(super) fn unnamed_file(dir: &Path) -> io::Result<DirectFile> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let mut file = File::from(rustix::fs::open(dir, flags, Mode::RUSR | Mode::WUSR)?);
    file.write_all(&[0; 2 * MAX_ALIGNMENT])?;
    DirectFile::open(format!("/proc/self/fd/{}", file.as_raw_fd()).as_ref(), MAX_ALIGNMENT)
}

fn exposure(mount: &Path) -> Option<Finding> {
    let others_may = |path: &Path, bit| path.metadata().is_ok_and(|data| data.mode() & bit != 0);
    let is_exposed = |file: &PathBuf| {
        others_may(file, 0o004)
            && file.ancestors().skip(1).take(2).all(|dir| others_may(dir, 0o001))
    };
    let file = pool_files(mount).into_iter().find(is_exposed)?;
    let (seen, fix) = (file.display(), file.parent()?.display());
    Some(MOUNT.problem(format!("every user can read {seen}"), format!("chmod -R go= {fix}")))
}

/// The engine's Landlock rules take in the directory above each mount.
fn neighbours(mounts: &[PathBuf]) -> Vec<Finding> {
    let mounts: BTreeSet<_> = mounts.iter().flat_map(|mount| mount.canonicalize()).collect();
    let parents: BTreeSet<_> = mounts.iter().filter_map(|mount| mount.parent()).collect();
    let crowded = |parent: &Path| {
        let other = host::entries(parent).into_iter().find(|entry| !mounts.contains(entry))?;
        let seen = match parent.parent() {
            Some(_) => format!("the engine's own sandbox would also take in {}", other.display()),
            None => "a drive that is mounted straight under / cannot be replaced live".into(),
        };
        Some(MOUNT.warning(seen, "keep the mounts in a directory that holds nothing else"))
    };
    parents.into_iter().filter_map(crowded).collect()
}
