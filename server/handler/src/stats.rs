//! A server at one moment, for monitoring.

use blindhash_packet::Name;
use blindhash_registry::{AppName, EngineAddress};

use crate::directory::Directory;
use crate::meters::{AppMeter, Tally};
use crate::{APP_COUNTS, ENGINE_COUNTS, GUARD_COUNTS, LATENCY_BOUNDS_US, Standing};

/// What a server has counted since its start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// Each app, with its [`APP_COUNTS`].
    pub apps: Vec<(AppName, [u64; APP_COUNTS.len()])>,
    /// Each app, with its [`GUARD_COUNTS`].
    pub guards: Vec<(AppName, [u64; GUARD_COUNTS.len()])>,
    /// Each engine of each volume.
    pub engines: Vec<EngineStats>,
    /// The refusals, by their reason.
    pub refusals: Vec<(&'static str, u64)>,
    /// The connections that are open.
    pub connections: usize,
    /// When its certificate is valid, in seconds since 1970.
    pub certificate: std::ops::RangeInclusive<u64>,
    /// Whether the registry's database answers.
    pub registry_up: bool,
    /// Whether its key opens the registry, so that it can learn new keys and could start again.
    pub registry_key_fits: bool,
    /// False while the registry holds edits, or an older state, that it does not obey.
    pub registry_trusted: bool,
    /// How many servers share the registry.
    pub servers: u64,
    /// Alerts that reached a target.
    pub alerts_sent: u64,
    /// Alerts that were given up.
    pub alerts_failed: u64,
}

/// One engine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineStats {
    /// Its volume.
    pub volume: Name,
    /// Its address.
    pub address: EngineAddress,
    /// What it is good for.
    pub standing: Standing,
    /// Its [`ENGINE_COUNTS`].
    pub counts: [u64; ENGINE_COUNTS.len()],
    /// Its answers in each bucket of [`LATENCY_BOUNDS_US`].
    pub latencies: [u64; LATENCY_BOUNDS_US.len()],
    /// Its answers that were checked, and that no other bore out.
    pub disputes: u64,
}

impl EngineStats {
    /// The one of its [`ENGINE_COUNTS`] that has this name, or 0.
    pub fn count(&self, name: &str) -> u64 {
        ENGINE_COUNTS.iter().position(|known| *known == name).map_or(0, |at| self.counts[at])
    }
}

pub(crate) fn apps<const N: usize>(
    directory: &Directory,
    tally: fn(&AppMeter) -> &Tally<N>,
) -> Vec<(AppName, [u64; N])> {
    let apps = directory.apps.values().map(|app| (app.name.clone(), tally(&app.meter).totals()));
    let mut apps: Vec<_> = apps.collect();
    apps.sort();
    apps
}

pub(crate) fn engines(directory: &Directory) -> Vec<EngineStats> {
    let engines = directory.engines.iter().map(|((volume, address), meter)| EngineStats {
        volume: volume.clone(),
        address: *address,
        standing: meter.standing(),
        counts: meter.counts.totals(),
        latencies: meter.latencies.totals(),
        disputes: meter.disputes.totals()[0],
    });
    engines.collect()
}
