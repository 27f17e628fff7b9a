//! `blindhash org`.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use blindhash_daemon::time;
use blindhash_operations::backups;
use blindhash_operations::files::{ensure_vacant, read_hex, write_new};
use blindhash_operations::probes::Network;
use blindhash_packet::{Name, OrgKey};
use blindhash_registry::{Backup, Contents, Error, Org, Registry, Volume};
use serde::Serialize;

use super::{Confirm, warn_of_lost_versions};
use crate::output::{Format, say, table};

#[derive(clap::Subcommand)]
pub(crate) enum Orgs {
    /// Make an organization, and its key
    Create {
        /// Its name
        org: Name,
        /// Take the key from this file, which holds 128 hex digits
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },
    /// List the organizations
    List(Format),
    /// Show an organization and its apps
    Show {
        /// The organization
        org: Name,
        #[command(flatten)]
        format: Format,
    },
    /// Write an organization's key, apps and versions, to go with `volume export`
    Export {
        /// The organization
        org: Name,
        /// The file to make
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        #[command(flatten)]
        network: Network,
    },
    /// Add an organization from an export
    Import {
        /// What `org export` wrote
        #[arg(long = "in", value_name = "FILE")]
        input: PathBuf,
        #[command(flatten)]
        network: Network,
    },
    /// Delete an organization and its apps, which destroys their passwords
    Delete {
        /// The organization. Its apps must be disabled
        org: Name,
        #[command(flatten)]
        confirm: Confirm,
    },
}

#[derive(Serialize)]
struct Shown {
    name: Name,
    created: String,
    apps: Vec<String>,
}

impl Orgs {
    pub(crate) fn run(self, registry: &Registry) -> anyhow::Result<()> {
        let all = registry.contents()?;
        match self {
            Self::Create { org, key_file } => {
                let key = key_file.map(|path| read_hex(&path, OrgKey::from_hex));
                registry.create_org(&org, &key.unwrap_or_else(|| Ok(OrgKey::random()?))?)?;
                say!(
                    "created organization {org}\n\
                     if its key is lost, so is every password under it: run `blindhash registry backup`"
                )
            }
            Self::List(format) => {
                let shown: Vec<_> =
                    all.orgs.iter().map(|(name, org)| Shown::of(&all, name, org)).collect();
                format.print(&shown, |shown| print(shown))
            }
            Self::Show { org, format } => format
                .print(&Shown::of(&all, &org, all.org(&org)?), |shown| {
                    print(std::slice::from_ref(shown))
                }),
            Self::Export { org, out, network } => {
                ensure_vacant(&out)?;
                let export = Backup::of_org(&all, &org, |name, size| {
                    let Volume { engines, probes, .. } = all.volume(name)?;
                    let probes = network.make_probes(engines, probes, size, &all.org(&org)?.key)?;
                    anyhow::Ok(Volume::new(probes, Vec::new(), Some(org.clone()))?)
                })?;
                write_new(&out, export.render().as_bytes())?;
                say!(
                    "wrote {}: it holds the key of {org} in the clear, so encrypt it",
                    out.display()
                )?;
                let mut volumes = export.contents.volumes.iter();
                volumes.try_for_each(|(name, volume)| {
                    say!("its apps need {} of volume {name}", volume.size)
                })
            }
            Self::Import { input, network } => {
                let (export, counts) = backups::read(&input, registry)?;
                let Contents { volumes, orgs, .. } = &export.contents;
                for (name, theirs) in volumes {
                    let Ok(ours) = all.volume(name) else { continue };
                    network.ensure_same_pool(ours, &theirs.probes).with_context(|| {
                        format!("volume {name} here is not shown to be the one that was exported")
                    })?;
                }
                registry.import(&export)?;
                warn_of_lost_versions();
                orgs.keys().try_for_each(|org| say!("imported organization {org}"))?;
                let mut new = volumes.keys().filter(|name| all.volume(name).is_err());
                new.try_for_each(|name| {
                    say!("now run: blindhash registry add-engine {name} --engine URL")
                })?;
                backups::restore_counts(registry, counts)
            }
            Self::Delete { org, confirm } => {
                all.org(&org)?;
                all.apps_of(&org).try_for_each(|(name, app)| {
                    ensure!(!app.enabled, Error::Enabled(name.clone()));
                    Ok(())
                })?;
                confirm.check(org.as_str())?;
                registry.delete_org(&org)?;
                say!("deleted organization {org}")
            }
        }
    }
}

impl Shown {
    fn of(all: &Contents, name: &Name, org: &Org) -> Self {
        let apps = all.apps_of(name).map(|(name, _)| name.to_string()).collect();
        Self { name: name.clone(), created: time(org.created_ms / 1000), apps }
    }
}

fn print(orgs: &[Shown]) -> anyhow::Result<()> {
    let row = |org: &Shown| [org.name.to_string(), org.created.clone(), org.apps.join("\n")];
    table(["ORG", "CREATED", "APPS"], orgs.iter().map(row))
}
