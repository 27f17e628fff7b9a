//! The commands that read and change the registry.

mod app_settings;
mod apps;
mod backups;
mod orgs;
pub(crate) mod probes;
mod stats;
mod volumes;

use std::io::{BufRead, Read};
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use blindhash_registry::{Registry, names_file};

pub(crate) use apps::Apps;
pub(crate) use orgs::Orgs;
pub(crate) use volumes::Volumes;

use crate::installed::Installed;

/// A family of commands, with the registry that they work on.
#[derive(clap::Args)]
pub(crate) struct Args<C: clap::Subcommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    location: Location,
}

/// Where the registry is.
#[derive(clap::Args)]
pub(crate) struct Location {
    /// A SQLite file, made on first use, or a postgres:// URL [default: the installed server's]
    #[arg(long, global = true, env = "BLINDHASH_REGISTRY", hide_env_values = true)]
    #[arg(value_name = "FILE|URL", help_heading = "Registry")]
    registry: Option<PathBuf>,
}

/// The name of what is to be deleted, a second time.
#[derive(clap::Args)]
pub(crate) struct Confirm {
    /// The name again. Without this you are asked to type it
    #[arg(long, value_name = "NAME")]
    confirm: Option<String>,
}

impl<C: clap::Subcommand> Args<C> {
    pub(crate) fn run(self, run: fn(C, &Registry) -> anyhow::Result<()>) -> anyhow::Result<()> {
        run(self.command, &self.location.open()?)
    }
}

impl Location {
    /// The registry that a flag or a variable names.
    pub(crate) fn text(&self) -> anyhow::Result<&str> {
        let path = self.registry.as_ref();
        let path =
            path.context("no registry is named\n  set BLINDHASH_REGISTRY, or give --registry")?;
        path.to_str().context("the registry's path is not UTF-8")
    }

    /// Opens that one, or else the installed server's.
    pub(crate) fn open(&self) -> anyhow::Result<Registry> {
        let installed = match Self::installed() {
            Err(_) if self.registry.is_some() => Self { registry: None },
            installed => installed?,
        };
        let text = if self.registry.is_some() { self } else { &installed }.text()?;
        let is_new = is_absent(text) && installed.registry.as_deref() == Some(text.as_ref());
        let registry = Registry::open(text);
        // The server must be able to open what root has made.
        if is_new && !is_absent(text) && rustix::process::geteuid().is_root() {
            let dir = Path::new(text).with_file_name(".").metadata()?;
            lchown(text, Some(dir.uid()), Some(dir.gid()))?;
        }
        Ok(registry?)
    }

    /// The same, but it makes no file.
    pub(crate) fn open_existing(&self) -> anyhow::Result<Registry> {
        let installed = self.registry.is_none().then(Self::installed).transpose()?;
        let text = installed.as_ref().unwrap_or(self).text()?;
        ensure!(!is_absent(text), "{text} does not exist");
        Ok(Registry::open(text)?)
    }

    fn installed() -> anyhow::Result<Self> {
        Ok(Self { registry: Installed::read("server.toml")?.registry() })
    }
}

fn is_absent(location: &str) -> bool {
    names_file(location) && matches!(Path::new(location).try_exists(), Ok(false))
}

impl Confirm {
    fn check(self, name: &str) -> anyhow::Result<()> {
        let mut typed = self.confirm.unwrap_or_default();
        if typed.is_empty() {
            eprintln!(
                "This destroys every password under {name}, for ever. Type its name to go on:"
            );
            std::io::stdin().lock().take(1024).read_line(&mut typed)?;
        }
        ensure!(typed.trim() == name, "that is not {name}, so nothing was deleted");
        Ok(())
    }
}

/// A version that no backup has cannot be told from the next one to get its number.
fn remind_to_back_up() {
    eprintln!("records will depend on this, so run `blindhash registry backup`");
}

fn warn_of_lost_versions() {
    eprintln!(
        "any version made since this file was written must be made again exactly as it was,\n\
         so its apps get no new one until you run `blindhash app confirm-versions` for each"
    );
}
