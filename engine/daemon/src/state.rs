//! The engine at one moment. Its serde form is the body of `/state`.
#![allow(missing_docs, reason = "docs/configuration.md describes the keys")]

use std::collections::BTreeMap;

use blindhash_engine::{Count, Engine, MountStatus, Stats};
use serde::{Deserialize, Serialize};

/// What each core counts, with its name and its description.
pub(crate) const COUNTS: [(Count, &str, &str); 11] = [
    (Count::PacketsIn, "packets_in", "Datagrams and frames received"),
    (Count::BytesIn, "bytes_in", "Their bytes"),
    (Count::PacketsOut, "packets_out", "Replies sent"),
    (Count::BytesOut, "bytes_out", "Their bytes"),
    (Count::Malformed, "malformed", "Packets with a wrong length, port, read count or pool size"),
    (Count::WrongKey, "wrong_key", "Requests to a private volume with another key"),
    (Count::Shed, "shed", "Requests dropped under overload"),
    (Count::Unanswerable, "unanswerable", "Requests dropped because no copy gave a block"),
    (Count::BadBlocks, "bad_blocks", "Blocks that failed their check"),
    (Count::ReadErrors, "read_errors", "Reads that failed or stayed short"),
    (Count::ReadTimeouts, "read_timeouts", "Late reads that were also sent to another copy"),
];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EngineState {
    pub volume: String,
    pub size_mb: u32,
    pub unsound_files: u64,
    pub degraded_files: u64,
    pub repairs: u64,
    pub failed_repairs: u64,
    pub signature_expires_s: Option<u64>,
    /// Each core's counts, by name.
    pub cores: Vec<BTreeMap<String, u64>>,
    pub mounts: Vec<MountState>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MountState {
    pub path: String,
    pub online: bool,
    /// What is wrong with its small files.
    pub problem: Option<String>,
    pub reads: u64,
    pub sound: u64,
    pub unverified: u64,
    pub suspect: u64,
    pub offline: u64,
    pub pending: u64,
    pub ways: Vec<WayState>,
    pub scrub: Option<ScrubState>,
}

/// How many copies are read in one way.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WayState {
    pub io: String,
    pub polled: bool,
    pub copies: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScrubState {
    pub started_s: u64,
    pub percent: u64,
}

impl EngineState {
    pub(crate) fn of(engine: &Engine) -> Self {
        let (cores, status, settings) = (engine.stats(), engine.status(), engine.settings());
        let counts =
            |core: &Stats| COUNTS.map(|(count, name, _)| (name.into(), core.get(count))).into();
        let mount = |(number, mount): (usize, &MountStatus)| MountState {
            path: settings.mounts[number].display().to_string(),
            reads: cores.iter().map(|core| core.reads(number)).sum(),
            ..MountState::of(mount)
        };
        Self {
            volume: settings.volume.to_string(),
            size_mb: status.size_mb,
            unsound_files: status.unsound_files.len() as u64,
            degraded_files: status.degraded_files as u64,
            repairs: status.repairs,
            failed_repairs: status.failed_repairs,
            signature_expires_s: status.signature_expires,
            cores: cores.iter().map(counts).collect(),
            mounts: status.mounts.iter().enumerate().map(mount).collect(),
        }
    }
}

impl MountState {
    fn of(mount: &MountStatus) -> Self {
        let ways = mount.ways.iter().map(|(way, &copies)| WayState {
            io: way.io.to_string(),
            polled: way.polled,
            copies: copies as u64,
        });
        Self {
            online: mount.online,
            problem: mount.problem.clone(),
            sound: mount.sound as u64,
            unverified: mount.unverified as u64,
            suspect: mount.suspect as u64,
            offline: mount.offline as u64,
            pending: mount.pending as u64,
            ways: ways.collect(),
            scrub: mount
                .scrub
                .map(|it| ScrubState { started_s: it.started, percent: it.percent.into() }),
            ..Self::default()
        }
    }
}
