//! The host that the operator works on: six bays, and what a hand behind the program's back can do.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use blindhash_volume::{Signer, Store, Text, Verifier};

use crate::order::Order;

/// The mount points that take a drive. They are the points 0 to 5, and so are the drives numbered.
pub(crate) const BAYS: usize = 6;
/// A point that shows some drive with other device and inode numbers, as FUSE does.
pub(crate) const VIEW: usize = BAYS;
/// A point that is a symbolic link to the first.
pub(crate) const LINK: usize = BAYS + 1;
/// After the drives come the directories of the system's disk that lie under the bays.
pub(crate) const PLACES: usize = 2 * BAYS;
/// How many places of a pool file can be damaged. Its parity makes up for one.
pub(crate) const SECTORS: usize = 4;
/// Every byte of a damaged sector.
pub(crate) const SPOILT: u8 = 0xbd;
/// The entry among a drive's files that stands for the volume's directory.
pub(crate) const DIRECTORY: &str = ".";

/// The files in the volume's directory, by names such as `spec` and `unfinished/00000003.pool`.
pub(crate) type Files = BTreeMap<String, Text>;

/// What is mounted where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rack {
    pub(crate) bays: [Bay; BAYS],
    /// The drive that [`VIEW`] shows.
    pub(crate) viewed: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bay {
    pub(crate) drive: usize,
    pub(crate) mounted: bool,
    pub(crate) read_only: bool,
}

/// Where the sectors lie in a pool file. The bytes before them are never damaged, and tell one file
/// from another. Parity has only the first sector.
#[derive(Clone, Copy)]
pub(crate) struct Geometry {
    pub(crate) start: usize,
    pub(crate) sector_bytes: usize,
}

/// A model of the drives, or real mounts.
pub(crate) trait Machine: Sync {
    fn store(&self) -> &dyn Store;
    fn geometry(&self) -> Geometry;
    /// The directory that holds the points.
    fn root(&self) -> &Path;
    fn signer(&self, key: usize) -> &dyn Signer;
    fn trust(&self, keys: &[usize]) -> Box<dyn Verifier>;

    fn rack(&self) -> Rack;
    fn set_rack(&self, rack: Rack);
    fn files(&self, drive: usize) -> Files;
    /// Writes or removes a file, even if the drive is full or read-only.
    fn write(&self, drive: usize, name: &str, bytes: Option<&[u8]>);
    /// Removes the volume's directory.
    fn wipe(&self, drive: usize);
    /// Takes all the free space, or gives it back.
    fn fill(&self, drive: usize, full: bool);
    /// Has an earlier release carry out an order.
    fn run_released(&self, order: &Order, version: &str);

    fn path(&self, point: usize) -> PathBuf {
        self.root().join(point.to_string())
    }

    /// The point that a path leads through, and the rest of it.
    fn split<'a>(&self, path: &'a Path) -> (usize, &'a str) {
        let rest = &path.to_str().unwrap()[self.root().as_os_str().len() + 1..];
        (usize::from(rest.as_bytes()[0] - b'0'), rest.get(2..).unwrap_or(""))
    }

    /// Damages the sectors with these bits, in a pool file or parity.
    fn spoil(&self, drive: usize, name: &str, sectors: u8) {
        let Some(mut bytes) = self.files(drive).get(name).map(|it| it.bytes().to_vec()) else {
            return;
        };
        let sectors = if name.contains(".parity") { 1 } else { sectors };
        for sector in (0..SECTORS).filter(|sector| sectors >> sector & 1 == 1) {
            bytes[self.geometry().sector(sector)].fill(SPOILT);
        }
        self.write(drive, name, Some(&bytes));
    }
}

impl Rack {
    pub(crate) fn new() -> Self {
        let bay = |drive| Bay { drive, mounted: true, read_only: false };
        Self { bays: std::array::from_fn(bay), viewed: 0 }
    }

    /// The drive, or the directory of the system's disk, to which a point leads.
    pub(crate) fn drive(&self, point: usize) -> usize {
        match point {
            VIEW => self.viewed,
            LINK => self.drive(0),
            bay if self.bays[bay].mounted => self.bays[bay].drive,
            bay => BAYS + bay,
        }
    }

    pub(crate) fn is_read_only(&self, point: usize) -> bool {
        self.bays.get(point % LINK).is_some_and(|bay| bay.mounted && bay.read_only)
    }
}

impl Geometry {
    pub(crate) fn sector(self, sector: usize) -> Range<usize> {
        let start = self.start + sector * self.sector_bytes;
        start..start + self.sector_bytes
    }
}

pub(crate) fn is_part(name: &str) -> bool {
    name.ends_with(".pool") || name.ends_with(".parity")
}
