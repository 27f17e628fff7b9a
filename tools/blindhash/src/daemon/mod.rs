//! What the engine and the server share as processes: flags, the log, signals and the admin port.

mod admin;
pub(crate) mod log;
mod metrics;
mod outlet;
mod signals;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use rustix::process::{DumpableBehavior, Resource, Rlimit};
use sd_notify::NotifyState;
use tracing::Level;

pub(crate) use admin::{Admin, Observed};
pub(crate) use metrics::Metrics;
pub(crate) use signals::{Signal, Signals};

/// A value, or the word `off`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct OrOff<T>(pub(crate) Option<T>);

#[derive(clap::Args)]
#[command(next_help_heading = "Process")]
pub(crate) struct DaemonArgs {
    /// A TOML file whose keys are these flags. A flag overrides its key
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// Check the settings and the keys that they name, and do not start
    #[arg(long)]
    pub(crate) check: bool,
    /// The address for /metrics, /healthz and /readyz, or off
    ///
    /// The default is 127.0.0.1:7401 for an engine and 127.0.0.1:7444 for a server.
    #[arg(long, value_name = "ADDR", value_parser = or_off(address))]
    admin: Option<OrOff<SocketAddr>>,
    /// How much to log: error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", env = "BLINDHASH_LOG", default_value = "info")]
    pub(crate) log: Level,
}

/// Starts the log, and keeps the keys in memory from core dumps and debuggers.
pub(crate) fn prepare(level: Level) -> anyhow::Result<()> {
    prepare_confined(level, || ())
}

/// The same, with a step that must come before the first thread. What it logs is kept.
pub(crate) fn prepare_confined<T>(level: Level, confine: impl FnOnce() -> T) -> anyhow::Result<T> {
    log::gather(level);
    rustix::process::setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })
        .and_then(|()| rustix::process::set_dumpable_behavior(DumpableBehavior::NotDumpable))
        .context("cannot switch off core dumps")?;
    let confined = confine();
    log::start()?;
    Ok(confined)
}

/// Tells standard output and systemd that the daemon serves.
pub(crate) fn announce(address: SocketAddr, admin: &Admin) {
    let admin = admin.address().map(|address| format!("admin on {address}\n"));
    log::print(&format!("listening on {address}\n{}", admin.unwrap_or_default()));
    let _ = sd_notify::notify(&[NotifyState::Ready]);
}

/// Drops a daemon on this thread, although the admin port may be looking at it.
pub(crate) fn stop<T>(mut daemon: Arc<T>) {
    while let Err(shared) = Arc::try_unwrap(daemon) {
        daemon = shared;
        std::thread::yield_now();
    }
}

/// Starts a thread that lasts as long as the process.
fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> anyhow::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(work).map(drop).map_err(|error| {
        anyhow!(
            "cannot start the {name} thread: {error}\n  \
             raise the limit on threads (ulimit -u, or systemd's TasksMax), or that on memory"
        )
    })
}

/// Reads `IP:PORT`.
pub(crate) fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.replace("localhost:", "127.0.0.1:").parse();
    address.map_err(|_| "write an IP address and a port, such as 127.0.0.1:7400 or [::]:443".into())
}

/// Reads a time such as `90s` or `7d`.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    const LIMITS: std::ops::RangeInclusive<Duration> =
        Duration::from_millis(1)..=Duration::from_secs(3650 * 24 * 3600);
    let time = humantime::parse_duration(text).ok().filter(|time| LIMITS.contains(time));
    time.ok_or_else(|| "write a time from 1ms to 3650d, with its unit: 90s, 15m, 7d".into())
}

/// Lets a parser take `off` too.
pub(crate) fn or_off<T>(
    parse: fn(&str) -> Result<T, String>,
) -> impl Fn(&str) -> Result<OrOff<T>, String> + Clone {
    move |text| (text != "off").then(|| parse(text)).transpose().map(OrOff)
}
