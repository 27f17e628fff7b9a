//! `bhbench`: load tests for an engine or a server, and comparisons with their peers.

mod baseline;
mod compare;
mod comparison;
mod engine;
mod fact;
mod host;
mod interval;
mod link;
mod load;
mod options;
mod plan;
mod report;
mod scratch;
mod server;
mod stop;
mod turns;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

/// Load tests for blindhash, and comparisons with its peers
///
/// The exit status is 0 for success, 1 for a missed target, and 2 for an error or a wrong reply.
#[derive(Parser)]
#[command(name = "bhbench", version)]
enum Cli {
    /// Load an engine over UDP or TCP: a running one, or a scratch one on the given mounts
    Engine(engine::Args),
    /// Load a server over HTTPS: a running one, or a scratch one on the given mounts
    Server(server::Args),
    /// Measure blindhash against fio, nginx, par2 and others, and judge it by its targets
    Compare(compare::Args),
    Manual(blindhash_manual::Manual),
    #[command(hide = true)]
    Baseline(baseline::Args),
}

fn main() -> ExitCode {
    let result = match Cli::parse() {
        Cli::Engine(args) => stop::on_signals().and_then(|()| args.run()),
        Cli::Server(args) => stop::on_signals().and_then(|()| args.run()),
        Cli::Compare(args) => stop::on_signals().and_then(|()| args.run()),
        Cli::Manual(manual) => manual.write(Cli::command()).map(|()| ExitCode::SUCCESS),
        Cli::Baseline(args) => args.run(),
    };
    result.unwrap_or_else(|error| {
        // Ctrl-C reaches the child processes too, so the first error may be only its echo.
        eprintln!("error: {:#}", stop::check().err().unwrap_or(error));
        ExitCode::from(2)
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_arguments_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
