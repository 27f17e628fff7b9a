//! What `status` found. Its serde form is the output of `--json`.
#![allow(missing_docs, reason = "the fields are the keys of --json")]

use blindhash_packet::PoolSize;
use serde::Serialize;

#[derive(Default, Serialize)]
pub struct Report {
    pub volumes: Vec<Volume>,
    pub engines: Vec<Engine>,
    pub drives: Vec<Drive>,
    /// How many servers the registry has heard from in the last seconds.
    pub servers_running: Option<u64>,
    /// Those whose admin port answered.
    pub servers: Vec<Server>,
    pub apps: Vec<App>,
    pub backup: Option<Backup>,
    pub problems: Vec<Problem>,
    /// The parts that could not be looked at from here.
    pub unseen: Vec<String>,
}

#[derive(Serialize)]
pub struct Volume {
    pub name: String,
    pub size_mb: PoolSize,
}

#[derive(Serialize)]
pub struct Engine {
    pub volume: String,
    pub address: String,
    pub state: EngineState,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EngineState {
    Serving,
    /// It answers for a small pool, and not for the whole.
    Partial,
    WrongPool,
    Silent,
    Down,
    NotProbed,
}

#[derive(Serialize)]
pub struct Drive {
    /// Its engine's admin port.
    pub admin: String,
    pub mount: String,
    pub online: bool,
    pub sound: u64,
    pub unverified: u64,
    /// Copies that are suspect, or are not read at all.
    pub missing: u64,
    pub scrub_started_s: Option<u64>,
    pub scrub_percent: Option<u64>,
}

#[derive(Serialize)]
pub struct Server {
    pub admin: String,
    pub engines_in_use: usize,
    pub connections: u64,
    pub certificate_days_left: Option<i64>,
}

/// An app's counts over all servers.
#[derive(Serialize)]
pub struct App {
    pub name: String,
    pub enabled: bool,
    pub limit: Option<u32>,
    /// How far back the counts go.
    pub seconds: u64,
    pub authorized: u64,
    /// By the allow-list or a limit, or for want of a token or an account.
    pub refused: u64,
    /// Of those authorized, the ones that got no answer.
    pub failed: u64,
}

#[derive(Serialize)]
pub struct Backup {
    pub time_s: u64,
    pub current: bool,
}

#[derive(Serialize)]
pub struct Problem {
    pub what: String,
    pub next_step: String,
}
