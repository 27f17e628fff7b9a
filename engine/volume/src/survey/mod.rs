//! The first step of every command: finding out what the mounts hold. It changes nothing.

mod copies;
mod mount;
mod original;
mod roll;
mod signs;
mod volume;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use copies::CopyState;
pub(crate) use copies::{Finding, Findings};
pub use mount::{Mount, MountState};
pub(crate) use original::Kinship;
pub(crate) use roll::{Doubt, Roll, Seat};
pub use volume::Volume;
pub(crate) use volume::{dirs, refuse_repeats};

use crate::error::Result;
use crate::listing::Listing;

/// All that a plan is made from.
pub(crate) struct Survey {
    pub(crate) listings: Vec<Arc<Listing>>,
    /// The volume on the mounts, or why there is none.
    pub(crate) volume: Result<Volume>,
    /// For each mount, whether it was named as one to retire.
    pub(crate) leaving: Vec<bool>,
    /// What was found of each copy, if the command needs that and is past its first look.
    pub(crate) findings: Findings,
    /// How these mounts stand to the volume that is being copied onto them.
    pub(crate) kinship: Kinship,
    /// Random bytes, from which any new id is made.
    pub(crate) seed: [u8; 16],
}

impl Survey {
    pub(crate) fn new(listings: Vec<Arc<Listing>>, volume: Result<Volume>, seed: [u8; 16]) -> Self {
        let (leaving, findings) = (vec![false; listings.len()], BTreeMap::new());
        Self { listings, volume, leaving, findings, kinship: Kinship::default(), seed }
    }
}
