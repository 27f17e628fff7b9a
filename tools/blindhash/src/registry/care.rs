//! The commands for the registry as a whole: its schema, its key and its record of changes.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use blindhash_registry::{Change, Contents, Registry, SealKey, now_ms};
use serde_json::json;

use super::location::{Location, read_key, refuse_key_as_name};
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

/// The file of the key that is to be, and that key if the file exists.
struct NewKey<'a> {
    path: &'a Path,
    key: Option<SealKey>,
}

impl Care {
    pub(super) fn run(self, location: &Location) -> anyhow::Result<()> {
        let resolved = location.resolve()?;
        if !matches!(self, Self::Seal) {
            resolved.ensure_exists()?;
        }
        let registry = resolved.open_without_key()?;
        match self {
            Self::Upgrade { silent_servers_are_gone } => {
                match registry.upgrade(silent_servers_are_gone)? {
                    true => say!("the registry has schema 2; run `blindhash registry backup`"),
                    false => say!("the registry has schema 2 already"),
                }
            }
            Self::Seal => {
                let path = resolved.location.registry_key;
                let path = path.context("no key file is named\n  give --registry-key FILE")?;
                let new = NewKey::at(&path)?;
                ensure!(
                    !registry.is_sealed()? || new.fits(&registry)?,
                    "the registry is sealed already, with another key than {}\n  \
                     `blindhash registry rekey` changes the key",
                    path.display()
                );
                new.seal(registry, None)
            }
            Self::Rekey { new_key } => {
                ensure!(
                    registry.is_sealed()?,
                    "the registry is not sealed\n  run `blindhash registry seal`"
                );
                let (present, new) = (resolved.location.key()?, NewKey::at(&new_key)?);
                let present_fits = present.as_ref().map(|key| registry.is_sealed_with(key));
                ensure!(
                    !(present_fits.transpose()? == Some(true) && new.fits(&registry)?),
                    "--new-key holds the present key\n  name a file that does not exist yet"
                );
                new.seal(registry, present)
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

impl<'a> NewKey<'a> {
    fn at(path: &'a Path) -> anyhow::Result<Self> {
        refuse_key_as_name(path)?;
        let is_absent = matches!(path.try_exists(), Ok(false));
        Ok(Self { path, key: (!is_absent).then(|| read_key(path)).transpose()? })
    }

    fn fits(&self, registry: &Registry) -> anyhow::Result<bool> {
        Ok(self.key.as_ref().map(|key| registry.is_sealed_with(key)).transpose()? == Some(true))
    }

    /// Each step leaves the registry whole under a key that is on disk, so a run that was cut short
    /// can be repeated.
    fn seal(self, mut registry: Registry, present: Option<SealKey>) -> anyhow::Result<()> {
        let name = self.path.display();
        if !self.fits(&registry)? {
            registry = registry.with_key(present);
            registry.check_sealable()?;
            let key = self.key.clone().map_or_else(|| make_key(self.path), Ok)?;
            sync(self.path).with_context(|| format!("cannot write {name} to its drive"))?;
            registry.seal(key).context("nothing was changed, so run the same command again")?;
            if registry.contents()? == Contents::default() {
                eprintln!("the registry is new or empty: if it should not be, check --registry");
            }
        }
        registry.wipe_free_space().context(
            "the registry is sealed, but its free space still holds what was there before, so run \
             the same command again",
        )?;
        say!(
            "the registry is sealed with {name}\n\
             if that file is lost, so is every password: keep a copy, apart from the backups\n\
             give it to each server as registry_key and restart them, then run `blindhash registry backup`"
        )
    }
}

fn make_key(path: &Path) -> anyhow::Result<SealKey> {
    let key = SealKey::random()?;
    write_new(path, key.expose_text().as_bytes())?;
    say!("wrote a new key to {}", path.display()).map(|()| key)
}

/// A key that someone else has only just written must outlast a power cut too.
fn sync(path: &Path) -> io::Result<()> {
    if !path.metadata()?.is_file() {
        return Ok(());
    }
    let path = path.canonicalize()?;
    path.ancestors().take(2).try_for_each(|path| match File::open(path)?.sync_all() {
        // fsync(2): so says a file system that has nothing to write.
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
        result => result,
    })
}
