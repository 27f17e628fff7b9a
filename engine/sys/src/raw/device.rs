//! The device under a file system, opened for reading.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{major, minor};

use super::unfit::Unfit;
use crate::direct::DirectFile;
use crate::drive::{Drive, name, number, text};
use crate::nvme::Namespace;
use crate::pages::Pages;

const OWN_DRIVE: &str = "put the pool on ext4 or XFS, directly on a drive that holds nothing else";
/// sysfs counts in these, whatever the drive's sectors are.
const SYSFS_SECTOR_BYTES: u64 = 512;

/// How a device is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Through the block layer.
    Block,
    /// With NVMe commands.
    Nvme,
}

/// An open device, whose offsets are those of one file system.
#[derive(Debug)]
pub struct Device {
    node: Arc<DirectFile>,
    path: PathBuf,
    /// That of the file system's block device.
    number: u64,
    /// The most that one NVMe command may read.
    command_bytes: usize,
}

impl Device {
    /// What to do if a device cannot be opened.
    pub const GRANT: &str = "let the engine's user read it, with the udev rule and the drop-in in \
                             /usr/share/blindhash/tuning/raw";

    /// Opens the device that holds `file`.
    pub fn under(file: &DirectFile, access: Access) -> Result<Self, Unfit> {
        let drive = qualified(file)?;
        let queue = |attribute| number(&drive.whole.join("queue").join(attribute));
        let sector_bytes = queue("logical_block_size").unwrap_or(0) as usize;
        if !sector_bytes.is_power_of_two() || !file.alignment().is_multiple_of(sector_bytes) {
            return Err(Unfit::new(
                "its file system has no direct reads of whole sectors",
                OWN_DRIVE,
            ));
        }
        let (path, node, namespace) = match access {
            Access::Block => {
                let path = Path::new("/dev").join(name(&drive.own));
                let node = open(&path, libc::O_DIRECT, &drive.own)?;
                (path, node, None)
            }
            Access::Nvme => {
                let (generic, namespace) = namespace(&drive, sector_bytes)?;
                let path = Path::new("/dev").join(name(&generic));
                let node = open(&path, 0, &generic)?;
                (path, node, Some(namespace))
            }
        };
        // A buffer may take a segment for each page, and one more if it starts within one.
        let by_segments = queue("max_segments").unwrap_or(0).saturating_sub(1) * 4;
        let command_kib = by_segments.min(queue("max_hw_sectors_kb").unwrap_or(0)).clamp(4, 512);
        let device = Self {
            node: Arc::new(DirectFile::of_device(node, sector_bytes, namespace)),
            path,
            number: drive.number,
            command_bytes: 1024 << command_kib.ilog2(),
        };
        device.read_exact_at(&mut Pages::new(sector_bytes)?, 0).map_err(|error| {
            let cure = match error.kind() {
                io::ErrorKind::PermissionDenied => {
                    "the drive's effects log does not list Read, so use --io block"
                }
                _ => "check the drive",
            };
            Unfit::new(format!("cannot read {}: {error}", device.path.display()), cure)
        })?;
        Ok(device)
    }

    /// Its node in `/dev`.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What a [`Ring`](crate::Ring) reads it as.
    pub fn node(&self) -> &Arc<DirectFile> {
        &self.node
    }

    /// Whether `file` is on it. A drive that was pulled is another device once it is back, even if
    /// it has its old number.
    pub fn holds(&self, file: &DirectFile) -> bool {
        let is_on_it = file.file().metadata().is_ok_and(|file| file.dev() == self.number);
        is_on_it && self.node.file().metadata().is_ok_and(|node| node.nlink() > 0)
    }

    /// Reads whole sectors into an aligned buffer.
    pub(super) fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Some(namespace) = self.node.namespace() else {
            return self.node.file().read_exact_at(buffer, offset);
        };
        let offsets = (offset..).step_by(self.command_bytes);
        let mut parts = buffer.chunks_mut(self.command_bytes).zip(offsets);
        parts.try_for_each(|(part, offset)| namespace.read(self.node.file().as_fd(), part, offset))
    }
}

/// The drive under `file`, if a place in its file system is the same place on the drive.
fn qualified(file: &DirectFile) -> Result<Drive, Unfit> {
    let unfit = |reason: String| Err(Unfit::new(reason, OWN_DRIVE));
    let Some(drive) = Drive::under(file)? else { return unfit("it is not on ext4 or XFS".into()) };
    let (own, whole) = (name(&drive.own), name(&drive.whole));
    let is_plain_partition =
        drive.own != drive.whole && !drive.whole.starts_with("/sys/devices/virtual");
    if std::fs::metadata("/")?.dev() == drive.number {
        unfit(format!("{own} holds the root file system"))
    } else if !(is_plain_partition || whole.starts_with("nvme") || whole.starts_with("loop")) {
        unfit(format!("{own} is not a partition, an NVMe namespace or a loop device"))
    } else if number(&drive.whole.join("metadata_bytes")).is_some_and(|bytes| bytes > 0)
        || text(&drive.whole.join("integrity/format")).is_some_and(|format| format != "none")
    {
        Err(Unfit::new(format!("the sectors of {whole} have metadata"), "format it without any"))
    } else {
        Ok(drive)
    }
}

/// The sysfs directory of a drive's `ng` device, and how to address the file system on that.
fn namespace(drive: &Drive, sector_bytes: usize) -> Result<(PathBuf, Namespace), Unfit> {
    let whole = name(&drive.whole);
    let Some(id) = number(&drive.whole.join("nsid")).filter(|_| whole.starts_with("nvme")) else {
        return Err(Unfit::new(format!("{whole} is not an NVMe namespace"), "use --io block"));
    };
    // A read of sectors with metadata would run past its buffer.
    if number(&drive.whole.join("metadata_bytes")).is_none() {
        let reason =
            format!("this kernel does not say whether the sectors of {whole} have metadata");
        return Err(Unfit::new(reason, "use Linux 6.8 or later, or --io block"));
    }
    let start = match drive.own == drive.whole {
        true => 0,
        false => number(&drive.own.join("start")).ok_or(io::Error::other("no partition start"))?,
    };
    let (sector_bits, start_bytes) = (sector_bytes.ilog2(), start * SYSFS_SECTOR_BYTES);
    let lacking = || Unfit::new(format!("{whole} has no ng device"), "use --io block");
    let generic = generic_beside(&drive.whole).ok_or_else(lacking)?;
    Ok((generic, Namespace { id: id as u32, sector_bits, start_bytes }))
}

/// The `ng` device that lies beside a namespace's block device in sysfs. Only the number after the
/// last `n` is the same in both names: with multipath, `nvme0n2` may go with `ng1n2`.
fn generic_beside(block: &Path) -> Option<PathBuf> {
    let instance = |path: &Path| Some(name(path).rsplit_once('n')?.1.to_owned());
    let siblings = std::fs::read_dir(block.parent()?).ok()?.flatten().map(|entry| entry.path());
    siblings.filter(|it| name(it).starts_with("ng")).find(|it| instance(it) == instance(block))
}

/// Opens a node for reading only, if it is that of the device at `sysfs`.
fn open(path: &Path, flags: i32, sysfs: &Path) -> Result<File, Unfit> {
    let failed =
        |error| Unfit::new(format!("cannot open {}: {error}", path.display()), Device::GRANT);
    let file = File::options().read(true).custom_flags(flags).open(path).map_err(failed)?;
    let node = file.metadata()?;
    let (kind, number) =
        (node.file_type(), format!("{}:{}", major(node.rdev()), minor(node.rdev())));
    match (kind.is_block_device() || kind.is_char_device())
        && text(&sysfs.join("dev")) == Some(number)
    {
        true => Ok(file),
        false => Err(failed(io::Error::other("it is the node of another device"))),
    }
}
