//! The server, the registry's commands and `dev`, as real processes on loopback.

#![allow(clippy::unwrap_used)]

mod access;
mod accounting;
mod agreement;
mod alerts;
mod answers;
mod config;
mod connections;
mod dev;
mod edits;
mod engines;
mod fleet;
mod guesses;
mod load;
mod log;
mod moving;
mod receivers;
mod sealing;
mod state;
mod status;
mod tls;
mod tokens;
mod trouble;

use blindhash_testkit::{Service, Site, current};

fn site() -> Site {
    Site::new(current())
}

fn service(server_flags: &str) -> Service {
    Service::start(site(), server_flags)
}

/// Runs `app set` for `acme/web`, and waits until the server has taken it up.
fn set(service: &Service, flags: &str) {
    service.site.ok(&format!("app set acme/web {flags}"));
    await_registry(&service.site, &[&service.server]);
}

/// Waits until servers have read the registry as it is now, which a new app in their metrics shows.
fn await_registry(site: &Site, servers: &[&blindhash_testkit::Daemon]) {
    let name = format!("acme/mark{}", fastrand::u32(..));
    site.create_app(&name);
    for server in servers {
        let page = || blindhash_testkit::http_get(server.admin, "/metrics").unwrap().1;
        blindhash_testkit::wait_until("the server reads the registry", || page().contains(&name));
    }
}
