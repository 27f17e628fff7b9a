//! Asking the registry, the engines and the admin ports, all within one deadline.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use blindhash_registry::{
    Contents, Error, Follower, INTERVAL_SECONDS, LastBackup, Reading, Registry, now_ms,
};
use blindhash_server_daemon::Location;

use super::daemon::{self, Daemon};
use super::errand::Errand;
use super::probe::probe;
use super::report::{App, Engine, EngineState};
use crate::location;

/// The command ends within 2 s.
const PATIENCE: Duration = Duration::from_millis(1700);
/// The engines must be left time for their probes.
const REGISTRY_PATIENCE: Duration = Duration::from_millis(1200);

const REFUSED: [&str; 5] =
    ["ip_rejected", "rate_exceeded", "token_rejected", "account_rejected", "account_limited"];

#[derive(Clone, Copy)]
pub(super) struct Port {
    pub(super) address: SocketAddr,
    /// A host need not run both daemons, so only a port that was asked for must be open.
    pub(super) is_named: bool,
}

pub(super) struct Survey {
    pub(super) contents: anyhow::Result<Contents>,
    /// There are none without the contents.
    pub(super) books: Option<anyhow::Result<Books>>,
    pub(super) engines: Vec<Engine>,
    pub(super) ports: Vec<(Port, anyhow::Result<Daemon>)>,
}

/// What the registry holds besides its contents.
pub(super) struct Books {
    pub(super) servers: u64,
    pub(super) backup: Option<LastBackup>,
    pub(super) apps: Vec<App>,
    /// Why servers do not obey all that it holds.
    pub(super) distrust: Option<Error>,
    /// Whether it is sealed, and of a schema that has no MAC.
    pub(super) lacks_mac: bool,
}

impl Survey {
    pub(super) fn take(location: Location, ports: &[Port], private_network: bool) -> Self {
        let began = Instant::now();
        let deadline = began + PATIENCE;
        let ask = |&port: &Port| (port, Errand::start(move || daemon::ask(port.address)));
        let ports: Vec<_> = ports.iter().map(ask).collect();
        let opening = Errand::start(move || {
            let registry = location::open_existing(&location)?;
            Ok((Follower::default().read(&registry)?, registry))
        });
        let (contents, books) = match opening.finish(began + REGISTRY_PATIENCE) {
            Ok((reading, registry)) => {
                let all = reading.contents.clone();
                (Ok(all), Some(Errand::start(move || Books::read(&registry, &reading))))
            }
            Err(error) => (Err(error), None),
        };
        let mut probes = Vec::new();
        for (name, volume) in contents.iter().flat_map(|all| &all.volumes) {
            for &address in &volume.engines {
                let volume = volume.clone();
                let work = move || match address.is_loopback() || private_network {
                    true => Ok(probe(address, &volume, deadline)),
                    false => Ok(EngineState::NotProbed),
                };
                probes.push((name.to_string(), address.to_string(), Errand::start(work)));
            }
        }
        let engines = probes.into_iter().map(|(volume, address, errand)| {
            let state = errand.finish(deadline).unwrap_or(EngineState::Silent);
            Engine { volume, address, state }
        });
        Self {
            engines: engines.collect(),
            ports: ports.into_iter().map(|(port, it)| (port, it.finish(deadline))).collect(),
            books: books.map(|errand| errand.finish(deadline)),
            contents,
        }
    }
}

impl Books {
    fn read(registry: &Registry, reading: &Reading) -> anyhow::Result<Self> {
        let all = &reading.contents;
        let now = now_ms() / 1000;
        let seconds = INTERVAL_SECONDS + now % INTERVAL_SECONDS;
        let mut apps = Vec::new();
        for (name, app) in &all.apps {
            let rows = registry.counts(&name.to_string(), now - seconds)?;
            let sum = |names: &[&str]| -> u64 {
                rows.iter().filter(|row| names.contains(&&*row.name)).map(|row| row.amount).sum()
            };
            apps.push(App {
                name: name.to_string(),
                enabled: app.enabled,
                limit: app.settings.rate.map(u32::from),
                seconds,
                authorized: sum(&["authorized"]),
                refused: sum(&REFUSED),
                failed: sum(&["timeouts", "overloaded"]),
            });
        }
        let edits = reading.has_edits.then_some(Error::Edited);
        let distrust = edits.or(registry.refusal()?);
        let lacks_mac = !reading.is_vouched && registry.is_sealed()?;
        let (servers, backup) = (registry.servers()?, registry.last_backup(all)?);
        Ok(Self { servers, backup, apps, distrust, lacks_mac })
    }
}
