//! What the ledger keeps about each copy and each mount.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use blindhash_volume::Placement;

use super::backoff::Backoff;
use crate::map::CopyId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    VerifyFirst,
    ServeAtOnce,
    /// The cores read images in RAM, which trouble on the drives does not touch.
    Resident,
}

pub(super) struct CopyRecord {
    pub(super) file: u32,
    pub(super) mount: usize,
    pub(super) health: Health,
    pub(super) tenure: Tenure,
    pub(super) need: Option<Need>,
    /// Whether the last attempt to repair it failed.
    pub(super) unrepaired: bool,
    /// Whether its file has been written to since a checksum vouched for it.
    pub(super) written: bool,
    pub(super) epoch: u32,
    pub(super) alignment: usize,
    pub(super) retry: Backoff,
    pub(super) deferred_until: Duration,
    /// Its entry in its mount's `work`.
    pub(super) turn: Option<Turn>,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Health {
    Offline,
    /// Read only when no better copy can be, and never within these ranges.
    Suspect(Arc<[Range<u64>]>),
    /// In service after a quick look.
    Unverified,
    Sound,
}

/// Whether a copy belongs on its mount.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tenure {
    /// It is to be made, even where a rebalance once took one away.
    Wanted,
    Kept,
    /// A rebalance has removed it. Its descriptor is served until enough others are sound.
    Leaving,
    Left,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Need {
    Glance,
    Mend,
    Check,
}

/// The order of work: first what gives a file a copy in service.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn {
    pub(super) covered: bool,
    pub(super) need: Need,
    pub(super) id: CopyId,
}

#[derive(Default)]
pub(super) struct MountRecord {
    /// `None` until the first survey.
    pub(super) online: Option<bool>,
    /// Whether it has stopped completing reads. Its copies are kept for when it goes on.
    pub(super) silent: bool,
    /// The limit of the host that its last task ran into.
    pub(super) obstacle: Option<String>,
    pub(super) copies: Vec<CopyId>,
    pub(super) work: BTreeSet<Turn>,
    pub(super) busy: bool,
    /// Whether the next survey may write the metadata.
    pub(super) update: bool,
    /// What is wrong with its small files, by its last survey.
    pub(super) problem: Option<String>,
    /// These three are what its last survey found.
    pub(super) placement: Option<Placement>,
    pub(super) retired: bool,
    pub(super) locked: bool,
    pub(super) survey: Backoff,
    pub(super) hold: Backoff,
}

impl CopyRecord {
    pub(super) fn has_departed(&self) -> bool {
        matches!(self.tenure, Tenure::Leaving | Tenure::Left)
    }

    pub(super) fn is_first_choice(&self) -> bool {
        matches!(self.health, Health::Sound | Health::Unverified)
    }

    pub(super) fn depart(&mut self) {
        (self.tenure, self.unrepaired) = (Tenure::Leaving, false);
    }

    /// Makes a copy that is in service a last resort.
    pub(super) fn doubt(&mut self) {
        if self.is_first_choice() {
            self.health = Health::Suspect(Arc::new([]));
        }
    }
}
