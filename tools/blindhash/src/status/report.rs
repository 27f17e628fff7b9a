//! What `status` found. Its serde form is the output of `--json`.

use blindhash_packet::PoolSize;
use serde::Serialize;

#[derive(Default, Serialize)]
pub(super) struct Report {
    pub(super) volumes: Vec<Volume>,
    pub(super) engines: Vec<Engine>,
    pub(super) drives: Vec<Drive>,
    /// How many servers the registry has heard from in the last seconds.
    pub(super) servers_running: Option<u64>,
    /// Those whose admin port answered.
    pub(super) servers: Vec<Server>,
    pub(super) apps: Vec<App>,
    pub(super) backup: Option<Backup>,
    pub(super) problems: Vec<Problem>,
    /// The parts that could not be looked at from here.
    pub(super) unseen: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Volume {
    pub(super) name: String,
    pub(super) size_mb: PoolSize,
}

#[derive(Serialize)]
pub(super) struct Engine {
    pub(super) volume: String,
    pub(super) address: String,
    pub(super) state: EngineState,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum EngineState {
    Serving,
    /// It answers for a small pool, and not for the whole.
    Partial,
    WrongPool,
    Silent,
    Down,
    NotProbed,
}

#[derive(Serialize)]
pub(super) struct Drive {
    /// Its engine's admin port.
    pub(super) admin: String,
    pub(super) mount: String,
    pub(super) online: bool,
    pub(super) sound: u64,
    pub(super) unverified: u64,
    /// Copies that are suspect, or are not read at all.
    pub(super) missing: u64,
    pub(super) scrub_started_s: Option<u64>,
    pub(super) scrub_percent: Option<u64>,
}

#[derive(Serialize)]
pub(super) struct Server {
    pub(super) admin: String,
    pub(super) engines_in_use: usize,
    pub(super) connections: u64,
    pub(super) certificate_days_left: Option<i64>,
}

/// An app's counts over all servers.
#[derive(Serialize)]
pub(super) struct App {
    pub(super) name: String,
    pub(super) enabled: bool,
    pub(super) limit: Option<u32>,
    /// How far back the counts go.
    pub(super) seconds: u64,
    pub(super) authorized: u64,
    /// By the allow-list or a limit, or for want of a token or an account.
    pub(super) refused: u64,
    /// Of those authorized, the ones that got no answer.
    pub(super) failed: u64,
}

#[derive(Serialize)]
pub(super) struct Backup {
    pub(super) time_s: u64,
    pub(super) current: bool,
}

#[derive(Serialize)]
pub(super) struct Problem {
    pub(super) what: String,
    pub(super) next_step: String,
}
