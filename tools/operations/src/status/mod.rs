//! `blindhash status`: ask every part at once, and judge what comes back in time.

mod daemon;
mod errand;
mod judge;
mod probe;
mod report;
mod survey;

use std::net::{Ipv4Addr, SocketAddr};

use blindhash_server_daemon::Location;

pub use report::{App, Backup, Drive, Engine, EngineState, Problem, Report, Server, Volume};

use crate::installed::Installed;
use survey::{Port, Survey};

/// Looks at the registry, its engines, and these admin ports or else this host's own.
pub fn examine(
    location: Location,
    admin: &[SocketAddr],
    private_network: bool,
) -> anyhow::Result<Report> {
    let mut ports = Vec::from_iter(admin.iter().map(|&address| Port { address, is_named: true }));
    let server = Installed::read("server.toml")?;
    let private_network = private_network || server.get("private_network") == Some(&true.into());
    if ports.is_empty() {
        ports.extend(admin_port(
            &Installed::read("engine.toml")?,
            blindhash_engine_daemon::ADMIN_PORT,
        ));
        ports.extend(admin_port(&server, blindhash_server_daemon::ADMIN_PORT));
    }
    Ok(judge::report(Survey::take(location, &ports, private_network)))
}

fn admin_port(settings: &Installed, default: u16) -> Option<Port> {
    let address = match settings.text("admin") {
        Some(text) => blindhash_daemon::address(text).ok()?,
        None => (Ipv4Addr::LOCALHOST, default).into(),
    };
    Some(Port { address, is_named: false })
}
