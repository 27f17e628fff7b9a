//! `blindhash-server`.

use std::process::ExitCode;

/// Answer applications over HTTPS
#[derive(clap::Parser)]
#[command(name = "blindhash-server", version)]
struct Cli {
    #[command(flatten)]
    args: blindhash_server_daemon::Args,
}

fn main() -> ExitCode {
    blindhash_daemon::main(|cli: Cli| cli.args.run())
}
