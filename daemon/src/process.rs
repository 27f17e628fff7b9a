//! A daemon's life as a process: its flags, its start and its end.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use rustix::process::{DumpableBehavior, Resource, Rlimit};
use sd_notify::NotifyState;
use tracing::Level;

use crate::{Admin, OrOff, address, config, log, or_off};

/// The flags that every daemon has.
#[derive(clap::Args)]
#[command(next_help_heading = "Process")]
pub struct DaemonArgs {
    /// A TOML file whose keys are these flags. A flag overrides its key
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Check the settings and the keys that they name, and do not start
    #[arg(long)]
    pub check: bool,
    /// The address for /metrics, /state, /healthz and /readyz, or off
    ///
    /// The default is 127.0.0.1:7401 for an engine and 127.0.0.1:7444 for a server.
    #[arg(long, value_name = "ADDR", value_parser = or_off(address))]
    pub admin: Option<OrOff<SocketAddr>>,
    /// How much to log: error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", env = "BLINDHASH_LOG", default_value = "info")]
    pub log: Level,
}

/// The whole `main` of a daemon whose arguments are `A`.
pub fn main<A: clap::Parser>(run: impl FnOnce(A) -> anyhow::Result<()>) -> ExitCode {
    log::detach();
    let arguments = config::expand(A::command(), std::env::args_os().collect());
    exit(arguments.and_then(|it| run(A::parse_from(it))).map(|()| ExitCode::SUCCESS))
}

/// Reports an error, unless it is only that the reader of the output has gone, as `head` does.
pub fn exit(result: anyhow::Result<ExitCode>) -> ExitCode {
    let status = result.unwrap_or_else(|error| {
        if error.downcast_ref::<io::Error>().is_none_or(|it| it.kind() != io::ErrorKind::BrokenPipe)
        {
            log::report(&format!("error: {error:#}"));
        }
        ExitCode::from(2)
    });
    log::flush();
    status
}

/// What `--check` ends with.
pub fn approve_settings() -> anyhow::Result<()> {
    Ok(writeln!(io::stdout(), "the settings are good")?)
}

/// Starts the log, and keeps the keys in memory from core dumps and debuggers.
pub fn prepare(level: Level) -> anyhow::Result<()> {
    prepare_confined(level, || ())
}

/// The same, with a step that must come before the first thread. What it logs is kept.
pub fn prepare_confined<T>(level: Level, confine: impl FnOnce() -> T) -> anyhow::Result<T> {
    log::gather(level);
    rustix::process::setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })
        .and_then(|()| rustix::process::set_dumpable_behavior(DumpableBehavior::NotDumpable))
        .context("cannot switch off core dumps")?;
    let confined = confine();
    log::start()?;
    Ok(confined)
}

/// Tells standard output and systemd that the daemon serves.
pub fn announce(address: SocketAddr, admin: &Admin) {
    let admin = admin.address().map(|address| format!("admin on {address}\n"));
    log::print(&format!("listening on {address}\n{}", admin.unwrap_or_default()));
    let _ = sd_notify::notify(&[NotifyState::Ready]);
}

/// Drops a daemon on this thread, although the admin port may be looking at it.
pub fn stop<T>(mut daemon: Arc<T>) {
    while let Err(shared) = Arc::try_unwrap(daemon) {
        daemon = shared;
        std::thread::yield_now();
    }
}
