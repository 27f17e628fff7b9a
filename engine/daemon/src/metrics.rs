//! The engine's state as metrics, and as readiness.

use blindhash_daemon::{Labels, Metrics, State};
use blindhash_packet::PoolSize;

use crate::state::{COUNTS, EngineState, MountState};

impl State for EngineState {
    const DAEMON: &'static str = "engine";

    fn metrics(&self) -> Metrics {
        let mut metrics = Metrics::default();
        for (_, name, help) in COUNTS {
            let cores = self.cores.iter().enumerate();
            metrics.counter(
                name,
                help,
                cores.map(|(n, core)| (vec![("core", n.to_string())], core[name])),
            );
        }
        of_mounts(&mut metrics, &self.mounts);

        let one = |value| [(vec![], value)];
        let size = u64::from(self.size_mb) * PoolSize::MB_BYTES;
        metrics.gauge("volume_bytes", "The size being served", one(size));
        metrics.gauge("unsound_files", "Files with no sound copy", one(self.unsound_files));
        let degraded = one(self.degraded_files);
        metrics.gauge("degraded_files", "Files with too few copies in service", degraded);
        let expiry = self.signature_expires_s.map(|time| (vec![], time));
        metrics.gauge("signature_expiry_seconds", "When the spec's signature ends", expiry);
        metrics.counter("repairs", "Pool and parity files restored", one(self.repairs));
        metrics.counter("failed_repairs", "Repairs that failed", one(self.failed_repairs));
        metrics
    }

    fn readiness(&self) -> Result<(), String> {
        match self.unsound_files {
            0 => Ok(()),
            count => Err(format!("files with no sound copy: {count}")),
        }
    }
}

fn of_mounts(metrics: &mut Metrics, mounts: &[MountState]) {
    let labels =
        |mount: &MountState, more: Labels| [vec![("mount", mount.path.clone())], more].concat();
    let each = |value: fn(&MountState) -> Option<u64>| {
        mounts.iter().filter_map(move |mount| Some((labels(mount, vec![]), value(mount)?)))
    };
    metrics.counter("reads", "Reads of the pool", each(|it| Some(it.reads)));
    metrics.gauge(
        "mount_online",
        "Whether the mount is in service",
        each(|it| Some(it.online.into())),
    );
    let unfit = each(|it| Some(it.problem.is_some().into()));
    metrics.gauge("mount_needs_attention", "Whether its spec, signature or label is amiss", unfit);
    let copies = mounts.iter().flat_map(|it| {
        [
            ("sound", it.sound),
            ("unverified", it.unverified),
            ("suspect", it.suspect),
            ("offline", it.offline),
        ]
        .map(|(state, count)| (labels(it, vec![("state", state.into())]), count))
    });
    metrics.gauge("copies", "Copies of pool files", copies);
    let pending = each(|it| Some(it.pending));
    metrics.gauge("pending_copies", "Copies that wait to be verified, repaired or let go", pending);
    let ways = mounts.iter().flat_map(|mount| mount.ways.iter().map(move |way| (mount, way)));
    let ways = ways.map(|(mount, way)| {
        (
            labels(mount, vec![("io", way.io.clone()), ("polled", way.polled.to_string())]),
            way.copies,
        )
    });
    metrics.gauge("copies_read", "Copies by the way in which they are read", ways);
    let started = each(|it| Some(it.scrub?.started_s));
    metrics.gauge("scrub_started_seconds", "When the latest scrub began", started);
    metrics.gauge(
        "scrub_percent",
        "How far the latest scrub is",
        each(|it| Some(it.scrub?.percent)),
    );
}
