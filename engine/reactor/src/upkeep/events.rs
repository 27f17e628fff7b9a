//! What the ledger asks for, and what it is told.

use std::ops::Range;

use blindhash_volume::Placement;

use crate::map::CopyId;

/// Work on one mount.
#[derive(Clone, Debug)]
pub(crate) enum Task {
    /// List the directory. With `update`, also give it the current metadata if it is behind.
    Survey { update: bool },
    /// Take a quick look at each copy.
    Glance(Vec<CopyId>),
    /// Compare each copy with the spec.
    Check(Vec<CopyId>),
    /// Find a copy's damage, repair it, and compare the result with the spec.
    Mend(CopyId),
}

/// What a mount of the volume holds.
#[derive(Default)]
pub(crate) struct Survey {
    pub(crate) files: Vec<u32>,
    /// Whether it had the current spec. If not, its files may be those of an abandoned growth.
    pub(crate) current: bool,
    /// Copies whose pool file or parity has been removed, replaced, cut or written to.
    pub(crate) changed: Vec<CopyId>,
    /// Copies to verify again while they are served: they should have another map than they have,
    /// or something has been done to their files that shows no write.
    pub(crate) moved: Vec<CopyId>,
    /// Copies that a rebalance has taken away.
    pub(crate) departed: Vec<CopyId>,
    /// How the mount says that the files should be spread, if it is to be believed.
    pub(crate) placement: Option<Placement>,
    /// What is wrong with its small files.
    pub(crate) problem: Option<String>,
    /// Whether it is to get no more files.
    pub(crate) retired: bool,
    /// Whether a command was changing it.
    pub(crate) locked: bool,
}

/// What a task found out about a copy. An alignment comes with a newly opened descriptor.
#[derive(Clone, Debug)]
pub(crate) enum Finding {
    /// The result of a quick look: `Some` if it passed.
    Plausible { alignment: Option<usize> },
    /// The pool file matches the spec.
    Verified { alignment: usize, parity_sound: bool, restored: bool },
    /// It needs repair. If it is `misleading`, blocks that pass their CRC may still be wrong.
    Flawed { misleading: bool },
    /// The damage lies within these byte ranges, and the rest has been vouched for.
    Located { alignment: usize, damage: Vec<Range<u64>> },
    /// A repair failed.
    Unrepaired,
    /// Another process is writing it.
    Deferred,
    /// A rebalance has taken it away.
    Departed,
}
