//! What the engine shows on its admin port.

use blindhash_engine::{Count, Engine};
use blindhash_packet::PoolSize;

use crate::daemon::{Metrics, Observed};

const COUNTS: [(Count, &str, &str); 11] = [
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

impl Observed for Engine {
    fn prefix(&self) -> &'static str {
        "blindhash_engine"
    }

    fn metrics(&self) -> Metrics {
        let (mut metrics, cores, status) = (Metrics::default(), self.stats(), self.status());
        for (count, name, help) in COUNTS {
            let numbered = cores.iter().enumerate();
            let series = numbered.map(|(n, core)| (vec![("core", n.to_string())], core.get(count)));
            metrics.counter(name, help, series);
        }
        let label =
            |mount: usize| vec![("mount", self.settings().mounts[mount].display().to_string())];
        let mounts = || status.mounts.iter().enumerate();
        let reads = |mount| cores.iter().map(|core| core.reads(mount)).sum();
        metrics.counter("reads", "Reads of the pool", mounts().map(|(n, _)| (label(n), reads(n))));
        let online = mounts().map(|(n, mount)| (label(n), mount.online.into()));
        metrics.gauge("mount_online", "Whether the mount is in service", online);
        let unfit = mounts().map(|(n, mount)| (label(n), mount.problem.is_some().into()));
        metrics.gauge(
            "mount_needs_attention",
            "Whether its spec, signature or label is amiss",
            unfit,
        );
        let copies = mounts().flat_map(|(n, mount)| {
            [
                ("sound", mount.sound),
                ("unverified", mount.unverified),
                ("suspect", mount.suspect),
                ("offline", mount.offline),
            ]
            .map(|(state, count)| {
                ([label(n), vec![("state", state.into())]].concat(), count as u64)
            })
        });
        metrics.gauge("copies", "Copies of pool files", copies);
        let pending = mounts().map(|(n, mount)| (label(n), mount.pending as u64));
        metrics.gauge(
            "pending_copies",
            "Copies that wait to be verified, repaired or let go",
            pending,
        );
        let ways = mounts().flat_map(|(n, mount)| {
            mount.ways.iter().map(move |(way, &count)| {
                let way = vec![("io", way.io.to_string()), ("polled", way.polled.to_string())];
                ([label(n), way].concat(), count as u64)
            })
        });
        metrics.gauge("copies_read", "Copies by the way in which they are read", ways);
        let scrubs = || mounts().filter_map(|(n, mount)| Some((label(n), mount.scrub?)));
        let started = scrubs().map(|(label, scrub)| (label, scrub.started));
        metrics.gauge("scrub_started_seconds", "When the latest scrub began", started);
        let done = scrubs().map(|(label, scrub)| (label, scrub.percent.into()));
        metrics.gauge("scrub_percent", "How far the latest scrub is", done);

        let one = |value| [(vec![], value)];
        let size = u64::from(status.size_mb) * PoolSize::MB_BYTES;
        metrics.gauge("volume_bytes", "The size being served", one(size));
        let unsound = status.unsound_files.len() as u64;
        metrics.gauge("unsound_files", "Files with no sound copy", one(unsound));
        let degraded = status.degraded_files as u64;
        metrics.gauge("degraded_files", "Files with too few copies in service", one(degraded));
        let expiry = status.signature_expires.map(|time| (vec![], time));
        metrics.gauge("signature_expiry_seconds", "When the spec's signature ends", expiry);
        metrics.counter("repairs", "Pool and parity files restored", one(status.repairs));
        metrics.counter("failed_repairs", "Repairs that failed", one(status.failed_repairs));
        metrics
    }

    fn readiness(&self) -> Result<(), String> {
        match self.status().unsound_files.len() {
            0 => Ok(()),
            count => Err(format!("files with no sound copy: {count}")),
        }
    }
}
