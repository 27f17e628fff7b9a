//! The commands for the registry as a whole: its schema, its key and its record of changes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use blindhash_registry::{Change, Registry, SealKey, now_ms};
use serde_json::json;

use super::location::{Location, read_key};
use crate::daemon::duration;
use crate::files::write_new;
use crate::output::{Format, say, table, time};

#[derive(clap::Subcommand)]
pub(crate) enum Care {
    /// Move to schema 2, which has tokens, limits for accounts, sealing and a record of changes
    ///
    /// It refuses while a server that knows only schema 1 runs, and none can start afterwards.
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
        if !matches!(self, Self::Seal) {
            location.ensure_exists()?;
        }
        let registry = location.open_without_key()?;
        match self {
            Self::Upgrade { silent_servers_are_gone } => {
                match registry.upgrade(silent_servers_are_gone)? {
                    true => say!("the registry has schema 2; run `blindhash registry backup`"),
                    false => say!("the registry has schema 2 already"),
                }
            }
            Self::Seal => {
                let path = location.completed()?.registry_key;
                let path = path.context("no key file is named\n  give --registry-key FILE")?;
                ensure!(
                    !registry.is_sealed()? || fits(&registry, &path)?,
                    "the registry is sealed already, with another key than {}\n  \
                     `blindhash registry rekey` changes the key",
                    path.display()
                );
                seal(registry, &path, || Ok(None))
            }
            Self::Rekey { new_key } => {
                let present = location.completed()?;
                ensure!(
                    registry.is_sealed()?,
                    "the registry is not sealed\n  run `blindhash registry seal`"
                );
                ensure!(
                    present.registry_key.as_ref() != Some(&new_key),
                    "--new-key names the present key's file\n  name one that does not exist yet"
                );
                seal(registry, &new_key, || present.key())
            }
            Self::Changes { since, format } => {
                let since_ms = since.map_or(0, |it| now_ms().saturating_sub(it.as_millis() as u64));
                let row = |Change { time_ms, user, host, what, .. }| {
                    [time(time_ms / 1000), user, host, what]
                };
                let rows: Vec<_> = registry.changes(since_ms)?.into_iter().map(row).collect();
                let object = |[time, user, host, what]: &[String; 4]| json!({ "time": time, "user": user, "host": host, "what": what });
                format.print(&Vec::from_iter(rows.iter().map(object)), |_| {
                    table(["TIME", "USER", "HOST", "WHAT"], rows.iter().cloned())
                })
            }
        }
    }
}

/// Each step leaves the registry whole under a key that is on disk, so a run that was cut short can
/// be repeated.
fn seal(
    mut registry: Registry,
    path: &Path,
    present: impl FnOnce() -> anyhow::Result<Option<SealKey>>,
) -> anyhow::Result<()> {
    if !fits(&registry, path)? {
        registry = registry.with_key(present()?);
        registry.check_sealable()?;
        if is_yet_to_be_made(path) {
            write_new(path, SealKey::random()?.expose_text().as_bytes())?;
            say!("wrote a new key to {}", path.display())?;
        }
        // A key that someone has only just written must outlast a power cut too.
        let key = read_key(path)?;
        let _ = std::fs::File::open(path).and_then(|file| file.sync_all());
        registry.seal(key)?;
    }
    registry.wipe_free_space().context(
        "the registry is sealed, but its free space may still hold what was there before\n  \
         run the same command again",
    )?;
    say!(
        "the registry is sealed with {}\n\
         if that file is lost, so is every password: keep a copy, apart from the backups\n\
         give it to each server as registry_key and restart them, then run `blindhash registry backup`",
        path.display()
    )
}

fn fits(registry: &Registry, path: &Path) -> anyhow::Result<bool> {
    Ok(!is_yet_to_be_made(path) && registry.is_sealed_with(&read_key(path)?)?)
}

fn is_yet_to_be_made(path: &Path) -> bool {
    let is_key = path.to_str().is_some_and(|text| text.parse::<SealKey>().is_ok());
    !is_key && matches!(path.try_exists(), Ok(false))
}
