//! The commands for the registry as a whole: its schema, its key and its record of changes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use blindhash_daemon::{duration, time};
use blindhash_operations::location::Resolved;
use blindhash_operations::sealing::NewKey;
use blindhash_registry::{Change, Contents, Registry, SealKey, now_ms};
use blindhash_server_daemon::Location;
use serde_json::json;

use crate::output::{Format, say, table, warn};

#[derive(clap::Subcommand)]
pub(crate) enum Care {
    /// Move to schema 3, in which a sealed registry's key vouches for all that a server obeys
    ///
    /// It refuses while a server of an earlier release runs, and none can start afterwards.
    Upgrade {
        /// Your word that each such server that fell silent has stopped, and is not just cut off
        #[arg(long)]
        silent_servers_are_gone: bool,
    },
    /// Encrypt the organizations' keys with --registry-key, whose file is made if it does not exist
    Seal,
    /// Encrypt them with another key. --registry-key names the present one
    Rekey {
        /// The new key's file, which is made if it does not exist
        #[arg(long, value_name = "FILE")]
        new_key: PathBuf,
    },
    /// List who changed what, and when
    Changes {
        /// How far back, such as 2h or 30d [default: from the start]
        #[arg(long, value_name = "TIME", value_parser = duration)]
        since: Option<Duration>,
        #[command(flatten)]
        format: Format,
    },
}

impl Care {
    pub(super) fn run(self, location: &Location) -> anyhow::Result<()> {
        let resolved = Resolved::of(location)?;
        if !matches!(self, Self::Seal) {
            resolved.ensure_exists()?;
        }
        let registry = resolved.open_without_key()?;
        match self {
            Self::Upgrade { silent_servers_are_gone } => {
                let is_sealed = registry.is_sealed()?;
                let key = if is_sealed { resolved.location.key()? } else { None };
                match registry.with_key(key).upgrade(silent_servers_are_gone)? {
                    true if is_sealed => say!(
                        "the registry has schema 3, and its key vouches for it as it is now\n\
                         run `blindhash registry backup`"
                    ),
                    true => say!("the registry has schema 3; run `blindhash registry backup`"),
                    false => say!("the registry has schema 3 already"),
                }
            }
            Self::Seal => {
                let path = resolved.location.registry_key;
                let path = path.context("no key file is named\n  give --registry-key FILE")?;
                let new = NewKey::first(&path, &registry)?;
                seal(registry, &path, new, None)
            }
            Self::Rekey { new_key } => {
                let present = resolved.location.key()?;
                let new = NewKey::next(&new_key, &registry, present.as_ref())?;
                seal(registry, &new_key, new, present)
            }
            Self::Changes { since, format } => {
                let since_ms = since.map_or(0, |it| now_ms().saturating_sub(it.as_millis() as u64));
                let row = |Change { time_ms, user, host, what, .. }| {
                    [time(time_ms / 1000), user, host, what]
                };
                let rows: Vec<_> = registry.changes(since_ms)?.into_iter().map(row).collect();
                let object = |row: &[String; 4]| {
                    let [time, user, host, what] = row;
                    json!({ "time": time, "user": user, "host": host, "what": what })
                };
                format.print(&Vec::from_iter(rows.iter().map(object)), |_| {
                    table(["TIME", "USER", "HOST", "WHAT"], rows.iter().cloned())
                })
            }
        }
    }
}

fn seal(
    registry: Registry,
    path: &Path,
    new: NewKey<'_>,
    present: Option<SealKey>,
) -> anyhow::Result<()> {
    let name = path.display();
    let registry = new.seal(registry, present, || say!("wrote a new key to {name}"), warn)?;
    if registry.contents()? == Contents::default() {
        eprintln!("the registry is new or empty: if it should not be, check --registry");
    }
    say!(
        "the registry is sealed with {name}\n\
         if that file is lost, so is every password: keep a copy, apart from the backups\n\
         give it to each server as registry_key and restart them, then run `blindhash registry backup`"
    )
}
