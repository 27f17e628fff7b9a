//! The `blindhash` command: arguments in, library calls out.

mod accounts;
mod defaults;
mod dev;
mod doctor;
mod output;
mod registry;
mod status;
mod volume;

use std::process::ExitCode;

use blindhash_daemon::{config, log};
use clap::{CommandFactory, Parser};

/// A self-hosted service that makes a stolen password database useless
///
/// Start with `blindhash dev`. The exit status is 0 for success, 1 for "no" (a wrong password,
/// damage found, rows left unconverted) and 2 for an error.
#[derive(Parser)]
#[command(name = "blindhash", version)]
enum Cli {
    /// Try it: a small volume, an engine, a server and an app, in one process on loopback
    Dev(dev::Args),
    /// Say whether everything is well, and if not, what to do
    Status(status::Args),
    /// Make, check, repair, grow and export the pool's files
    #[command(subcommand)]
    Volume(volume::Command),
    /// Serve a volume to the servers
    Engine(blindhash_engine_daemon::Args),
    /// Answer applications over HTTPS
    Server(Box<blindhash_server_daemon::Args>),
    /// Register volumes and their engines, and back up, seal and upgrade the registry
    Registry(registry::Args<registry::Whole>),
    /// Manage organizations, each with its own key
    Org(registry::Args<registry::Orgs>),
    /// Manage apps, their versions, tokens and limits
    App(registry::Args<registry::Apps>),
    /// Make and check one password record
    #[command(subcommand)]
    Password(accounts::Password),
    /// Convert a table of password hashes, and convert it back
    #[command(subcommand)]
    Migrate(Box<accounts::Migrate>),
    /// Make the keys for the way back
    #[command(subcommand)]
    Escrow(accounts::Escrow),
    /// Check this host, say how to mend it, and plan its cores. It changes nothing
    Doctor(doctor::Args),
    Manual(blindhash_manual::Manual),
}

fn main() -> ExitCode {
    let result = config::expand(Cli::command(), std::env::args_os().collect())
        .and_then(|arguments| defaults::complete(Cli::command(), arguments))
        .and_then(|arguments| Cli::parse_from(arguments).run());
    blindhash_daemon::exit(result)
}

impl Cli {
    fn run(self) -> anyhow::Result<ExitCode> {
        if matches!(self, Self::Dev(_) | Self::Engine(_) | Self::Server(_)) {
            log::detach();
        }
        let done = |()| ExitCode::SUCCESS;
        match self {
            Self::Dev(args) => args.run().map(done),
            Self::Status(args) => args.run(),
            Self::Volume(command) => command.run(),
            Self::Engine(args) => args.run().map(done),
            Self::Server(args) => args.run().map(done),
            Self::Registry(args) => args.run_whole(),
            Self::Org(args) => args.run(registry::Orgs::run).map(done),
            Self::App(args) => args.run(registry::Apps::run).map(done),
            Self::Password(command) => command.run(),
            Self::Migrate(command) => command.run(),
            Self::Escrow(command) => command.run(),
            Self::Doctor(args) => args.run(),
            Self::Manual(manual) => manual.write(Self::command()).map(done),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arguments_are_consistent() {
        Cli::command().debug_assert();
    }
}
