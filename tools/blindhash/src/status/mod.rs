//! `blindhash status`: ask every part at once, judge what comes back in time, and print it.

mod errand;
mod judge;
mod probe;
mod report;
mod scrape;
mod screen;
mod survey;

use std::net::{Ipv4Addr, SocketAddr};
use std::process::ExitCode;

use crate::installed::Installed;
use crate::output::Format;
use crate::registry::Location;
use crate::{engine, server};
use survey::{Port, Survey};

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
        let mut ports: Vec<_> =
            self.admin.iter().map(|&address| Port { address, is_named: true }).collect();
        let server = Installed::read("server.toml")?;
        let private_network =
            self.private_network || server.get("private_network") == Some(&true.into());
        if ports.is_empty() {
            ports.extend(admin_port(&Installed::read("engine.toml")?, engine::ADMIN_PORT));
            ports.extend(admin_port(&server, server::ADMIN_PORT));
        }
        let report = judge::report(Survey::take(self.location, &ports, private_network));
        self.format.print(&report, screen::print)?;
        Ok(ExitCode::from(u8::from(!report.problems.is_empty())))
    }
}

fn admin_port(settings: &Installed, default: u16) -> Option<Port> {
    let address = match settings.text("admin") {
        Some(text) => text.parse().ok()?,
        None => (Ipv4Addr::LOCALHOST, default).into(),
    };
    Some(Port { address, is_named: false })
}
