//! `blindhash status`.

mod screen;

use std::net::SocketAddr;
use std::process::ExitCode;

use blindhash_operations::status;
use blindhash_server_daemon::Location;

use crate::output::Format;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A daemon's admin port. It may be repeated [default: this host's engine's and server's]
    #[arg(long, value_name = "ADDR")]
    admin: Vec<SocketAddr>,
    /// Also probe engines at addresses other than loopback. The packets hold keys in the clear
    #[arg(long)]
    private_network: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    location: Location,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let report = status::examine(self.location, &self.admin, self.private_network)?;
        self.format.print(&report, screen::print)?;
        Ok(ExitCode::from(u8::from(!report.problems.is_empty())))
    }
}
