//! The files that the engine can open (landlock(7)).
//!
//! A rule belongs to an inode, and can never be added later. A new drive and a trust file that was
//! renamed into place are new inodes, so each is reached through the directory above it.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

use landlock::{
    ABI, Access, AccessFs, AccessNet, BitFlags, CompatLevel, Compatible, Ruleset, RulesetAttr,
    RulesetCreatedAttr, RulesetStatus, make_bitflags, path_beneath_rules,
};

use crate::Error;

/// The rights up to this version are withheld, as far as the kernel knows them.
const VERSION: ABI = ABI::V5;
/// What a repair takes. Nothing can be run, and no directory, link or device can be made.
const REPAIR: BitFlags<AccessFs> =
    make_bitflags!(AccessFs::{ReadFile | ReadDir | WriteFile | Truncate | MakeReg | RemoveFile});
/// Read to see whether a volume fits in memory, what its drives can do, and why io_uring is refused.
const KERNEL_FILES: [&str; 5] = [
    "/proc/meminfo",
    "/proc/self/cgroup",
    "/sys/fs/cgroup",
    "/sys/devices",
    "/proc/sys/kernel/io_uring_disabled",
];
const DEVICES: &str = "/dev";

/// The places that an engine needs.
#[derive(Debug, Default)]
pub struct Reach {
    writable: BTreeSet<PathBuf>,
    readable: BTreeSet<PathBuf>,
    irreplaceable: Vec<PathBuf>,
    device_commands: bool,
}

/// Rules in force. It holds the kernel's files open, because procfs gives a file that has left
/// its cache a new inode, which no rule would name.
#[must_use]
pub struct Enforced {
    _kernel_files: Vec<File>,
}

impl Reach {
    /// Lets files be read and repaired on `mount`, and on a drive that takes its place.
    pub fn add_mount(&mut self, mount: &Path, volume: &str) {
        // Either may be a link to somewhere else.
        let volume_dir = mount.join(volume);
        self.writable.extend([mount, &volume_dir].iter().flat_map(|path| path.canonicalize()));
        match directories_above(mount) {
            above if above.is_empty() => self.irreplaceable.push(mount.to_owned()),
            above => self.writable.extend(above),
        }
    }

    /// Lets `file` be read, and a file that takes its place.
    pub fn add_setting(&mut self, file: &Path) {
        // A pipe cannot be read a second time.
        if file.is_file() {
            self.readable.extend(file.canonicalize());
            match directories_above(file) {
                above if above.is_empty() => self.irreplaceable.push(file.to_owned()),
                above => self.readable.extend(above),
            }
        }
    }

    /// Lets devices be read, and with `commands` be given an ioctl(2). A drive that is put back has
    /// a new node, so only the nodes' own permissions can say which.
    pub fn add_devices(&mut self, commands: bool) {
        self.readable.insert(DEVICES.into());
        self.device_commands = commands;
    }

    /// The trees in which files can be read and written.
    pub fn writable(&self) -> Vec<&Path> {
        tops(&self.writable)
    }

    /// The trees in which files can be read.
    pub fn readable(&self) -> Vec<&Path> {
        tops(&self.readable)
    }

    /// The mounts and files whose replacement takes a restart, because only `/` is above them.
    pub fn irreplaceable(&self) -> &[PathBuf] {
        &self.irreplaceable
    }

    /// Confines the calling thread and those that it starts later, but none that already runs.
    /// From Linux 6.7 this also forbids TCP connections.
    pub fn enforce(&self) -> Result<Enforced, Error> {
        let kernel_files = KERNEL_FILES.iter().flat_map(File::open).collect();
        let status = Ruleset::default()
            .handle_access(AccessFs::from_all(VERSION))?
            .handle_access(AccessNet::ConnectTcp)?
            .create()?
            .add_rules(path_beneath_rules(&self.writable, REPAIR))?
            .add_rules(path_beneath_rules(&self.readable, AccessFs::ReadFile))?
            .add_rules(path_beneath_rules(KERNEL_FILES, AccessFs::ReadFile | AccessFs::ReadDir))?
            .add_rules(path_beneath_rules(
                self.device_commands.then_some(DEVICES),
                AccessFs::IoctlDev,
            ))?
            .restrict_self()?;
        match status.ruleset {
            RulesetStatus::NotEnforced => Err(Error::NoLandlock),
            _ => Ok(Enforced { _kernel_files: kernel_files }),
        }
    }
}

/// Whether this process could use Landlock. It confines nothing.
pub fn has_landlock() -> bool {
    let required = Ruleset::default().set_compatibility(CompatLevel::HardRequirement);
    required.handle_access(AccessFs::ReadFile).and_then(Ruleset::create).is_ok()
}

/// The nearest directory that exists above `path` and, if it is a link, above its target.
/// Never `/`, which would confine nothing.
fn directories_above(path: &Path) -> Vec<PathBuf> {
    let nearest = |path: PathBuf| path.ancestors().skip(1).find_map(|dir| dir.canonicalize().ok());
    let forms = [std::path::absolute(path), path.canonicalize()].into_iter().flatten();
    forms.filter_map(nearest).filter(|dir| dir.parent().is_some()).collect()
}

/// The paths that are beneath no other.
fn tops(paths: &BTreeSet<PathBuf>) -> Vec<&Path> {
    let is_top = |path: &&Path| !path.ancestors().skip(1).any(|above| paths.contains(above));
    paths.iter().map(PathBuf::as_path).filter(is_top).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_directory_is_never_opened_up() {
        let mut reach = Reach::default();
        reach.add_mount(Path::new("/proc"), "main");
        reach.add_mount(Path::new("/no-such-directory/drive"), "main");
        assert_eq!(reach.writable(), [Path::new("/proc")]);
        assert_eq!(reach.irreplaceable().len(), 2);
    }

    #[test]
    fn a_link_is_reached_at_both_ends_and_a_missing_mount_from_above() {
        let dir = tempfile::tempdir().unwrap();
        let path = |name| dir.path().canonicalize().unwrap().join(name);
        for name in ["links", "drives/0", "later"] {
            std::fs::create_dir_all(path(name)).unwrap();
        }
        std::os::unix::fs::symlink(path("drives/0"), path("links/0")).unwrap();
        let mut reach = Reach::default();
        reach.add_mount(&path("links/0"), "main");
        reach.add_mount(&path("later/1"), "main");
        assert_eq!(reach.writable(), ["drives", "later", "links"].map(path));
    }
}
