//! `blindhash registry`: volumes, engines and backups.

use std::path::PathBuf;

use anyhow::Context;
use blindhash_operations::backups;
use blindhash_operations::files::write_new;
use blindhash_operations::probes::Network;
use blindhash_packet::{Name, OrgKey, PoolSize};
use blindhash_registry::{Contents, EngineAddress, Error, Registry, Volume};
use serde::Serialize;

use super::stats::Period;
use super::{remind_to_back_up, warn_of_lost_versions};
use crate::output::{Format, say, table};

#[derive(clap::Subcommand)]
pub(crate) enum Volumes {
    /// Register a volume. An engine must be serving it, so that its answers to probes can be stored
    AddVolume {
        /// The name that apps will know it by
        name: Name,
        /// Its size
        #[arg(long)]
        size: PoolSize,
        /// An engine that serves it, as udp://ADDR or tcp://ADDR. It may be repeated
        #[arg(long = "engine", value_name = "URL", required = true)]
        engines: Vec<EngineAddress>,
        /// The volume is this organization's export, and serves it alone
        #[arg(long)]
        org: Option<Name>,
        #[command(flatten)]
        network: Network,
    },
    /// Record a growth that an engine has taken up
    GrowVolume {
        /// The volume
        name: Name,
        /// The new total size
        #[arg(long)]
        size: PoolSize,
        #[command(flatten)]
        network: Network,
    },
    /// Give a volume one more engine. Running servers take it up
    AddEngine {
        /// The volume
        name: Name,
        /// The engine, as udp://ADDR or tcp://ADDR
        #[arg(long, value_name = "URL")]
        engine: EngineAddress,
        #[command(flatten)]
        network: Network,
    },
    /// Take an engine from a volume
    RemoveEngine {
        /// The volume
        name: Name,
        /// The engine, as `registry show` prints it
        #[arg(long, value_name = "URL")]
        engine: EngineAddress,
    },
    /// List the volumes
    List(Format),
    /// Show a volume, its engines and its apps
    Show {
        /// The volume
        name: Name,
        #[command(flatten)]
        format: Format,
    },
    /// Show the requests, timeouts and latency of a volume's engines, in 5-minute intervals
    Stats {
        /// The volume
        name: Name,
        #[command(flatten)]
        period: Period,
    },
    /// Write the volumes, organizations and apps to a file. It holds every organization's key, sealed if the registry is
    Backup {
        /// The file to make
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        /// Also write the counts, which no login needs
        #[arg(long)]
        with_counts: bool,
    },
    /// Fill an empty registry from a backup, which may be of the other kind of database
    Restore {
        /// What `registry backup` wrote
        #[arg(long = "in", value_name = "FILE")]
        input: PathBuf,
    },
}

#[derive(Serialize)]
struct Shown {
    name: Name,
    size_mb: PoolSize,
    org: Option<Name>,
    engines: Vec<String>,
    apps: Vec<String>,
}

impl Volumes {
    pub(crate) fn run(self, registry: &Registry) -> anyhow::Result<()> {
        let all = registry.contents()?;
        match self {
            Self::AddVolume { name, size, engines, org, network } => {
                anyhow::ensure!(
                    all.volume(&name).is_err(),
                    Error::Exists(format!("volume {name}"))
                );
                let probes = network.make_probes(&engines, &[], size, &probe_key(&all, &org)?)?;
                registry.add_volume(&name, &Volume::new(probes, engines, org)?)?;
                say!("registered volume {name}: {size}")
            }
            Self::GrowVolume { name, size, network } => {
                let Volume { size: before, engines, probes, .. } = all.volume(&name)?;
                anyhow::ensure!(size > *before, Error::NotLarger(name, *before));
                // With the same key, a server that lacks the registry's can still use them.
                let last = probes.last().context("the volume has no probes")?;
                let probes = network.make_probes(engines, probes, size, &last.query.org_key)?;
                let grown = registry.grow_volume(&name, &probes)?;
                let unconfirmed = registry.unconfirmed_apps()?;
                for (app_name, app) in all.apps.iter().filter(|(_, app)| app.settings.auto_grow) {
                    let (number, latest) = app.latest();
                    if latest.volume == name && unconfirmed.contains(app_name) {
                        let why = Error::Unconfirmed(app_name.clone(), number + 1);
                        eprintln!("warning: an app has not grown: {why}");
                    }
                }
                remind_to_back_up();
                say!("volume {name} has {size}; `blindhash app upgrade` moves an app onto it")?;
                grown
                    .iter()
                    .try_for_each(|(app, version)| say!("{app} has grown, as version {version}"))
            }
            Self::AddEngine { name, engine, network } => {
                let answered = network.check(engine, &all.volume(&name)?.probes)?;
                registry.add_engine(&name, engine)?;
                answered.unwrap_or_else(|silence| silence.warn());
                say!("added {engine} to volume {name}")
            }
            Self::RemoveEngine { name, engine } => {
                registry.remove_engine(&name, engine)?;
                if all.volume(&name)?.engines.len() == 1 {
                    eprintln!(
                        "warning: volume {name} now has no engine, so its apps get no answers"
                    );
                }
                say!("removed {engine} from volume {name}")
            }
            Self::List(format) => {
                let shown: Vec<_> =
                    all.volumes.iter().map(|(name, v)| Shown::of(&all, name, v)).collect();
                format.print(&shown, |shown| print(shown))
            }
            Self::Show { name, format } => {
                format.print(&Shown::of(&all, &name, all.volume(&name)?), |shown| {
                    print(std::slice::from_ref(shown))?;
                    shown.apps.iter().try_for_each(|app| say!("used by {app}"))
                })
            }
            Self::Stats { name, period } => {
                period.of_engines(registry, &all.volume(&name)?.engines)
            }
            Self::Backup { out, with_counts } => {
                let backup = registry.backup_without_counts()?;
                let all = &backup.contents;
                anyhow::ensure!(
                    *all != Contents::default(),
                    "this registry is empty, so there is nothing to back up"
                );
                write_new(&out, backup.render().as_bytes())?;
                if with_counts {
                    backups::add_counts(&out, registry, all)?;
                }
                note_backup(registry, all);
                let advice = match backup.is_sealed() {
                    true => "it is sealed, and is of no use without the registry's present key",
                    false => "it holds their keys, so encrypt it",
                };
                say!("wrote {}: {}\n{advice}", out.display(), sizes(all))
            }
            Self::Restore { input } => {
                let (backup, counts) = backups::read(&input, registry)?;
                registry.restore(&backup)?;
                note_backup(registry, &backup.contents);
                warn_of_lost_versions();
                if backup.contents.apps.values().any(|app| !app.tokens.is_empty()) {
                    eprintln!(
                        "any token that was revoked since then is valid again: revoke it anew"
                    );
                }
                say!("restored {}", sizes(&backup.contents))?;
                backups::restore_counts(registry, counts)
            }
        }
    }
}

impl Shown {
    fn of(all: &Contents, name: &Name, volume: &Volume) -> Self {
        let apps =
            all.apps.iter().filter(|(_, app)| app.versions.iter().any(|v| v.volume == *name));
        Self {
            name: name.clone(),
            size_mb: volume.size,
            org: volume.owner.clone(),
            engines: volume.engines.iter().map(ToString::to_string).collect(),
            apps: apps.map(|(name, _)| name.to_string()).collect(),
        }
    }
}

fn print(volumes: &[Shown]) -> anyhow::Result<()> {
    let row = |Shown { name, size_mb, org, engines, apps }: &Shown| {
        let org = org.as_ref().map_or("any", Name::as_str).into();
        [name.to_string(), size_mb.to_string(), org, apps.len().to_string(), engines.join("\n")]
    };
    table(["VOLUME", "SIZE", "ORG", "APPS", "ENGINES"], volumes.iter().map(row))
}

/// An export answers under its owner's key alone. Any other volume gets a key that is nobody's.
fn probe_key(all: &Contents, owner: &Option<Name>) -> anyhow::Result<OrgKey> {
    Ok(match owner {
        Some(org) => all.org(org)?.key.clone(),
        None => OrgKey::random()?,
    })
}

/// A registry that can only be read must still be possible to back up.
fn note_backup(registry: &Registry, contents: &Contents) {
    match registry.mark_backed_up(contents) {
        Ok(()) => {}
        Err(blindhash_registry::Error::Key(_)) => {
            eprintln!(
                "warning: the registry got a new key meanwhile, so make another backup with that"
            );
        }
        Err(error) => {
            eprintln!("warning: `blindhash status` will not know of this backup: {error}")
        }
    }
}

fn sizes(all: &Contents) -> String {
    format!(
        "volumes: {}, organizations: {}, apps: {}",
        all.volumes.len(),
        all.orgs.len(),
        all.apps.len()
    )
}
