//! The health of the volume, for start-up and for monitoring.

use std::collections::BTreeMap;

use super::ledger::Ledger;
use super::records::{CopyRecord, Health, Need, Tenure};
use crate::settings::Io;

/// The health of the volume at one moment.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Status {
    /// The size being served.
    pub size_mb: u32,
    /// The files that have no copy in service.
    pub unsound_files: Vec<u32>,
    /// How many files have fewer copies in service than the volume should have.
    pub degraded_files: usize,
    /// Each mount, in the order of the settings.
    pub mounts: Vec<MountStatus>,
    /// Files and parity files restored since the start.
    pub repairs: u64,
    /// Repairs that failed since the start.
    pub failed_repairs: u64,
    /// When the spec's signature ends, in seconds since 1970, if it does.
    pub signature_expires: Option<u64>,
    /// How many files would have too few copies even after the work that is pending.
    pub(crate) lacking_files: usize,
    /// Whether every mount has been seen and every copy on it verified or found flawed.
    pub(crate) all_checked: bool,
    /// Whether some file without a sound copy may yet get one.
    pub(crate) hopeful: bool,
    /// A limit of the host that holds up some mount's work.
    pub(crate) obstacle: Option<String>,
}

/// The copies on one mount.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MountStatus {
    /// Whether the mount answers and belongs to the volume.
    pub online: bool,
    /// What is wrong with its small files, which may keep the engine from starting again.
    pub problem: Option<String>,
    /// Copies in service that have matched the spec.
    pub sound: usize,
    /// Copies in service that have had only a quick look.
    pub unverified: usize,
    /// Copies that are read only as a last resort.
    pub suspect: usize,
    /// Copies that are not read.
    pub offline: usize,
    /// Copies, among all those, that wait to be verified, repaired, or let go after a move.
    pub pending: usize,
    /// How many of the copies that may be read are read in each way.
    pub ways: BTreeMap<Way, usize>,
    /// Its latest scrub, unless scrubs are off.
    pub scrub: Option<ScrubStatus>,
}

/// One pass of the scrub. The verification at a volume's first start counts as one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ScrubStatus {
    /// When it began, in seconds since 1970.
    pub started: u64,
    /// How far through the volume's files it is. It is 100 only at the end.
    pub percent: u32,
}

/// How a copy really is read, whatever the settings ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Way {
    /// The back end.
    pub io: Io,
    /// Whether its completions are polled.
    pub polled: bool,
}

impl Ledger {
    pub(super) fn status(&self) -> Status {
        let online = |mount| MountStatus {
            online: self.is_online(mount),
            problem: self.mounts[mount].problem.clone(),
            ..Default::default()
        };
        let mut status = Status {
            mounts: (0..self.mounts.len()).map(online).collect(),
            obstacle: self.mounts.iter().find_map(|mount| mount.obstacle.clone()),
            ..Status::default()
        };
        let unseen = self.mounts.iter().any(|m| m.online.is_none() && m.obstacle.is_none());
        let able = |mount: usize| self.is_online(mount) && self.mounts[mount].obstacle.is_none();
        (status.all_checked, status.hopeful) = (!unseen, unseen);
        for copy in self.copies.iter().filter(|copy| copy.tenure != Tenure::Left) {
            let mount = &mut status.mounts[copy.mount];
            match copy.health {
                _ if self.is_silent(copy.mount) => mount.offline += 1,
                Health::Sound => mount.sound += 1,
                Health::Unverified => mount.unverified += 1,
                Health::Suspect(_) => mount.suspect += 1,
                Health::Offline => mount.offline += 1,
            }
            mount.pending += usize::from(copy.need.is_some() || copy.tenure == Tenure::Leaving);
            status.all_checked &=
                !(able(copy.mount) && matches!(copy.need, Some(Need::Glance | Need::Check)));
        }
        for (ids, file) in self.by_file.iter().zip(0..) {
            let copies = || ids.iter().map(|&id| &self.copies[id as usize]);
            let coming =
                |copy: &CopyRecord| able(copy.mount) && !copy.unrepaired && !copy.has_departed();
            let served = copies().filter(|copy| self.is_served(copy)).count();
            let expected = copies().filter(|copy| self.is_served(copy) || coming(copy)).count();
            status.degraded_files += usize::from(served < self.placement.copies);
            status.lacking_files += usize::from(!unseen && expected < self.placement.copies);
            if served == 0 {
                status.unsound_files.push(file);
                // The copy that takes a moved one's place shows at the next look at its mount.
                status.hopeful |= expected > 0 || copies().any(|it| it.tenure == Tenure::Leaving);
            }
        }
        status
    }
}
