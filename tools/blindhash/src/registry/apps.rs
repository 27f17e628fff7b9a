//! `blindhash app`.

use std::path::PathBuf;

use anyhow::ensure;
use blindhash_daemon::time;
use blindhash_operations::accounts;
use blindhash_operations::files::read_hex;
use blindhash_packet::{AppId, Name, PoolSize, ReadCount};
use blindhash_registry::{App, AppName, AppSettings, Error, Registry, Version, VersionChange};
use serde::Serialize;
use serde_json::json;

use super::app_settings::{self, Changes};
use super::stats::Period;
use super::tokens::{Tokens, warn_of_gaps};
use super::{Confirm, remind_to_back_up};
use crate::output::{Format, say, table};

#[derive(clap::Subcommand)]
pub(crate) enum Apps {
    /// Make an app, and print its AppID, which cannot be shown again
    Create {
        #[command(flatten)]
        app: Which,
        /// The volume that holds its pool
        #[arg(long, value_name = "NAME")]
        volume: Name,
        /// How much of the volume [default: all of it]
        #[arg(long, value_name = "SIZE")]
        pool_size: Option<PoolSize>,
        /// Reads for each request, from 1 to 128
        #[arg(long, value_name = "N", default_value_t = ReadCount::DEFAULT)]
        reads: ReadCount,
        /// Import the AppID in this file, which holds 128 hex digits
        #[arg(long, value_name = "FILE")]
        app_id_file: Option<PathBuf>,
        /// Give it this app's settings: the allow-list, limits, alerts and escrow key
        #[arg(long, value_name = "ORG/APP")]
        like: Option<AppName>,
        #[command(flatten)]
        format: Format,
    },
    /// Add a version. Old records still verify, and move to it at their next login
    ///
    /// A client that stores no version with its records, such as TapLink's for Magento, is locked
    /// out by this.
    Upgrade {
        #[command(flatten)]
        app: Which,
        /// How much of the volume [default: all of it, or as before if only --reads is given]
        #[arg(long, value_name = "SIZE")]
        pool_size: Option<PoolSize>,
        /// Reads for each request [default: as before]
        #[arg(long, value_name = "N")]
        reads: Option<ReadCount>,
        /// The volume [default: as before]
        #[arg(long, value_name = "NAME")]
        volume: Option<Name>,
        /// Make version N again, which a restore lost. Give exactly the settings that it had
        #[arg(long, value_name = "N", requires_all = ["volume", "pool_size", "reads"])]
        remake: Option<u32>,
    },
    /// After a restore or an import, say that no version is missing, so that new ones can be made
    ConfirmVersions {
        #[command(flatten)]
        app: Which,
        /// The highest version in the app's stored records: the N of `$bh1$APP$N$`
        #[arg(long, value_name = "N")]
        highest: u32,
    },
    /// Change who may ask, how often, and who is alerted. A list that is given replaces the old one
    Set {
        #[command(flatten)]
        app: Which,
        #[command(flatten)]
        changes: Box<Changes>,
    },
    /// Make, list and revoke tokens, which can be replaced without touching a record
    #[command(subcommand)]
    Token(Tokens),
    /// Free the account whose stored record is on standard input from the limit on guesses
    Unlock(Which),
    /// List the apps
    List {
        /// Only those of this organization
        org: Option<Name>,
        #[command(flatten)]
        format: Format,
    },
    /// Show an app's settings and versions
    Show {
        #[command(flatten)]
        app: Which,
        #[command(flatten)]
        format: Format,
    },
    /// Show an app's counts over all servers, in 5-minute intervals
    Stats {
        #[command(flatten)]
        app: Which,
        #[command(flatten)]
        period: Period,
    },
    /// Refuse an app's requests, and keep all that it has
    Disable(Which),
    /// Answer an app's requests again
    Enable(Which),
    /// Delete a disabled app, which destroys its passwords
    Delete {
        #[command(flatten)]
        app: Which,
        #[command(flatten)]
        confirm: Confirm,
    },
}

#[derive(clap::Args)]
pub(crate) struct Which {
    /// The organization and the app
    #[arg(value_name = "ORG/APP")]
    name: AppName,
}

#[derive(Serialize)]
struct Shown<'a> {
    name: &'a AppName,
    enabled: bool,
    modified: String,
    settings: AppSettings,
    versions: Vec<Numbered<'a>>,
}

#[derive(Serialize)]
struct Numbered<'a> {
    version: u32,
    #[serde(flatten)]
    fixed: &'a Version,
}

impl Apps {
    pub(crate) fn run(self, registry: &Registry) -> anyhow::Result<()> {
        let all = registry.contents()?;
        match self {
            Self::Create {
                app: Which { name },
                volume,
                pool_size,
                reads,
                app_id_file,
                like,
                format,
            } => {
                let model =
                    like.map(|like| registry.contents()?.app(&like).cloned()).transpose()?;
                let imported =
                    app_id_file.map(|path| read_hex(&path, AppId::from_hex)).transpose()?;
                let app_id = imported.clone().map_or_else(AppId::random, Ok)?;
                let version = registry.create_app(&name, &app_id, &volume, pool_size, reads)?;
                if let Some(model) = model {
                    registry.set_app(&name, |settings| *settings = model.settings)?;
                    warn_of_gaps(&name, registry.contents()?.app(&name)?);
                }
                if imported.is_some() {
                    eprintln!(
                        "if this AppID has records, their versions must be made exactly as they were"
                    );
                }
                remind_to_back_up();
                let hex = app_id.expose_hex();
                format.print(&json!({ "name": name, "app_id": *hex, "version": 1 }), |_| {
                    say!("created {name}: {}", version.describe(1))?;
                    match imported {
                        Some(_) => Ok(()),
                        None => say!(
                            "keep its AppID safe: it is not stored, and its passwords need it\n{}",
                            *hex
                        ),
                    }
                })
            }
            Self::Upgrade {
                app: Which { name },
                pool_size: Some(pool_size),
                reads: Some(read_count),
                volume: Some(volume),
                remake: Some(number),
            } => {
                let version = Version { volume, pool_size, read_count };
                registry.remake_version(&name, number, &version)?;
                eprintln!("verify a password that you know, with a record of version {number}");
                remind_to_back_up();
                say!("remade {name}: {}", version.describe(number))
            }
            Self::Upgrade { app: Which { name }, pool_size, reads: read_count, volume, .. } => {
                let (number, version) = registry
                    .upgrade_app(&name, &VersionChange { volume, pool_size, read_count })?;
                remind_to_back_up();
                say!("upgraded {name}: {}", version.describe(number))
            }
            Self::ConfirmVersions { app: Which { name }, highest } => {
                registry.confirm_versions(&name, highest)?;
                say!("confirmed the versions of {name}")
            }
            Self::Set { app: Which { name }, changes } => {
                changes.apply(registry, &name)?;
                let all = registry.contents()?;
                warn_of_gaps(&name, all.app(&name)?);
                app_settings::print(&all.app(&name)?.settings)
            }
            Self::Unlock(Which { name }) => {
                all.app(&name)?;
                let account = accounts::only_one(std::io::stdin().lock())?;
                registry.unlock(&name, &account)?;
                eprintln!(
                    "the registry cannot tell whose record that is, so if the lock stays, check the app's name"
                );
                say!("servers forget the guesses at account {} of {name}", account.short())
            }
            Self::Token(command) => command.run(registry),
            Self::List { org, format } => {
                org.as_ref().map(|org| all.org(org)).transpose()?;
                let apps = all
                    .apps
                    .iter()
                    .filter(|(name, _)| org.as_ref().is_none_or(|org| name.org == *org));
                let shown: Vec<_> = apps.map(|(name, app)| Shown::of(name, app)).collect();
                format.print(&shown, |shown| {
                    print(shown.iter().filter_map(|app| Some((app, app.versions.last()?))))
                })
            }
            Self::Show { app: Which { name }, format } => {
                format.print(&Shown::of(&name, all.app(&name)?), |app| {
                    print(app.versions.iter().map(|version| (app, version)))?;
                    say!("")?;
                    app_settings::print(&app.settings)
                })
            }
            Self::Stats { app: Which { name }, period } => {
                all.app(&name)?;
                period.of_app(registry, &name)
            }
            Self::Disable(Which { name }) => {
                registry.enable_app(&name, false)?;
                say!("disabled {name}")
            }
            Self::Enable(Which { name }) => {
                registry.enable_app(&name, true)?;
                say!("enabled {name}")
            }
            Self::Delete { app: Which { name }, confirm } => {
                ensure!(!all.app(&name)?.enabled, Error::Enabled(name));
                confirm.check(&name.to_string())?;
                registry.delete_app(&name)?;
                say!("deleted {name}")
            }
        }
    }
}

impl<'a> Shown<'a> {
    fn of(name: &'a AppName, app: &'a App) -> Self {
        let versions =
            app.versions.iter().zip(1..).map(|(fixed, version)| Numbered { version, fixed });
        let (modified, mut settings) = (time(app.modified_ms / 1000), app.settings.clone());
        settings.notify.iter_mut().for_each(|target| *target = target.masked());
        Self { name, enabled: app.enabled, modified, settings, versions: versions.collect() }
    }
}

fn print<'a>(rows: impl Iterator<Item = (&'a Shown<'a>, &'a Numbered<'a>)>) -> anyhow::Result<()> {
    let rows = rows.map(|(app, Numbered { version, fixed })| {
        let state = if app.enabled { "enabled" } else { "disabled" };
        let cells: [&dyn ToString; 6] =
            [app.name, &state, version, &fixed.volume, &fixed.pool_size, &fixed.read_count];
        cells.map(ToString::to_string)
    });
    table(["APP", "STATE", "VERSION", "VOLUME", "POOL", "READS"], rows)
}
