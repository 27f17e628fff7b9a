//! `blindhash-engine`.

use std::process::ExitCode;

/// Serve a volume to the servers
#[derive(clap::Parser)]
#[command(name = "blindhash-engine", version)]
struct Cli {
    #[command(flatten)]
    args: blindhash_engine_daemon::Args,
}

fn main() -> ExitCode {
    blindhash_daemon::main(|cli: Cli| cli.args.run())
}
