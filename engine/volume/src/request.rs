//! What an operator can ask to have done to a volume, and what comes of it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use blindhash_packet::{OrgKey, PoolSize};

use crate::{Format, Header, Report, Signer, Volume};

/// A change to a volume.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Request<'a> {
    /// Makes a volume of random data, or finishes one that was begun. What was begun keeps its
    /// format unless one is given. Otherwise the default is the newest.
    Create { making: Making<'a>, file_size: PoolSize, format: Option<Format> },
    /// Adds files of random data.
    Grow(Making<'a>),
    /// Writes one organization's private pool, or extends an earlier export of it.
    Export { making: Making<'a>, original: &'a Volume, org_key: &'a OrgKey },
    /// Copies the whole of `original`. An earlier copy is verified, mended and extended, and keeps
    /// its format. A new one gets `format`, or else the original's.
    Copy { making: Making<'a>, original: &'a Volume, format: Option<Format>, signing: Signing },
    /// Repairs what it can, and gives every file its number of copies. With no selection it first
    /// reads the whole volume. In a salvage it uses parity that does not match the spec.
    Repair { selection: Option<&'a Selection>, salvage: bool },
    /// Spreads the files evenly, with this many copies if a number is given. The mounts to retire
    /// may be among the command's mounts too. One that is gone is done without.
    Rebalance { retire: &'a [PathBuf], copies: Option<usize> },
    /// Declares the mounts to be one whole set of drives, whatever their labels say.
    Relabel { copies: Option<usize> },
}

/// How new files are made.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Making<'a> {
    /// The volume's total size afterwards.
    pub size: PoolSize,
    /// Copies of each new file. By default one, or as many as the volume has.
    pub copies: Option<usize>,
    /// Signs the spec. Without it the operator must.
    pub signer: Option<&'a dyn Signer>,
}

impl<'a> Making<'a> {
    /// Up to this size, with the usual number of copies.
    pub fn new(size: PoolSize, signer: Option<&'a dyn Signer>) -> Self {
        Self { size, copies: None, signer }
    }
}

/// Whether a copy may have a signature of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signing {
    /// The signer makes it, or else the operator will.
    Available,
    /// A copy that needs one is refused before anything is written.
    Unavailable,
}

/// What a repair should look at, where reading the whole volume would take too long.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Whether to mend what [`Volume::status`] shows: what is absent or has the wrong length.
    pub missing: bool,
    /// Files of which every copy is read and mended, and any that is lacking made.
    pub files: BTreeSet<u32>,
}

/// What a command did.
#[derive(Debug)]
#[non_exhaustive]
pub enum Done {
    /// It made files.
    Built(Built),
    /// It moved them.
    Rebalanced(Rebalanced),
    /// It repaired or relabelled the volume, which now stands so.
    Tended(Report),
}

/// What a command made.
#[derive(Clone, Debug)]
pub struct Built {
    /// The volume's header.
    pub header: Header,
    /// How many files it now has.
    pub files: u32,
    /// How many copies each new file has.
    pub copies: usize,
    /// The spec that the operator must sign, if no key was given.
    pub unsigned: Option<PathBuf>,
}

/// What a rebalance did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rebalanced {
    /// How many copies each file now has.
    pub copies: usize,
    /// How many copies were made.
    pub made: usize,
    /// How many were removed.
    pub removed: usize,
    /// The mounts that stay, and how many files each has.
    pub staying: Vec<(PathBuf, usize)>,
    /// The retired mounts that now have no pool file.
    pub emptied: Vec<PathBuf>,
    /// The retired mounts that take no writes, and so keep files that are no longer needed there.
    pub copied_off: Vec<PathBuf>,
    /// The mounts to retire on which the volume was not found. Their drives may still hold files.
    pub absent: Vec<PathBuf>,
}
