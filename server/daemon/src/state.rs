//! The server at one moment. Its serde form is the body of `/state`.
#![allow(missing_docs, reason = "docs/configuration.md describes the keys")]

use std::collections::BTreeMap;

use blindhash_server::{APP_COUNTS, EngineStats, GUARD_COUNTS, Server, Standing};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServerState {
    pub connections: u64,
    pub certificate_starts_s: u64,
    pub certificate_expires_s: u64,
    pub registry_up: bool,
    pub registry_key_fits: bool,
    pub registry_trusted: bool,
    pub servers: u64,
    pub alerts_sent: u64,
    pub alerts_failed: u64,
    /// The requests that got no answer, by their reason.
    pub refusals: BTreeMap<String, u64>,
    pub engines: Vec<LinkState>,
    pub apps: Vec<AppState>,
}

/// One engine, as the server sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkState {
    pub volume: String,
    pub address: String,
    pub up: bool,
    pub wrong_pool: bool,
    pub requests: u64,
    pub probes: u64,
    pub timeouts: u64,
    /// Its answers that were checked, and that no other bore out.
    pub disputes: u64,
    /// The sum over its answers.
    pub latency_us: u64,
    /// Its answers in each bucket of the histogram.
    pub latencies: Vec<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AppState {
    pub name: String,
    /// What became of its requests.
    pub events: BTreeMap<String, u64>,
}

impl ServerState {
    pub(crate) fn of(server: &Server) -> Self {
        let stats = server.stats();
        let apps = stats.apps.iter().zip(&stats.guards).map(|((name, counts), (_, guards))| {
            let names = APP_COUNTS.into_iter().chain(GUARD_COUNTS).map(String::from);
            let events = names.zip(counts.iter().chain(guards).copied()).collect();
            AppState { name: name.to_string(), events }
        });
        Self {
            connections: stats.connections as u64,
            certificate_starts_s: *stats.certificate.start(),
            certificate_expires_s: *stats.certificate.end(),
            registry_up: stats.registry_up,
            registry_key_fits: stats.registry_key_fits,
            registry_trusted: stats.registry_trusted,
            servers: stats.servers,
            alerts_sent: stats.alerts_sent,
            alerts_failed: stats.alerts_failed,
            refusals: stats
                .refusals
                .iter()
                .map(|&(reason, count)| (reason.into(), count))
                .collect(),
            engines: stats.engines.iter().map(LinkState::of).collect(),
            apps: apps.collect(),
        }
    }
}

impl LinkState {
    fn of(engine: &EngineStats) -> Self {
        Self {
            volume: engine.volume.to_string(),
            address: engine.address.to_string(),
            up: matches!(engine.standing, Standing::Serving(_)),
            wrong_pool: engine.standing == Standing::Wrong,
            requests: engine.count("requests"),
            probes: engine.count("probes"),
            timeouts: engine.count("timeouts"),
            disputes: engine.disputes,
            latency_us: engine.count("latency_us"),
            latencies: engine.latencies.into(),
        }
    }
}
