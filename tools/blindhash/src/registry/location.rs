//! Where the registry and its key are.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use blindhash_registry::{Registry, SealKey, names_file};

use crate::files::{MAX_SECRET_BYTES, read_text};
use crate::installed::Installed;

#[derive(Clone, Default, clap::Args)]
pub(crate) struct Location {
    /// A SQLite file, made on first use, or a postgres:// URL [default: the installed server's]
    #[arg(long, global = true, env = "BLINDHASH_REGISTRY", hide_env_values = true)]
    #[arg(value_name = "FILE|URL", help_heading = "Registry")]
    registry: Option<PathBuf>,
    /// The file with the key that the registry is sealed with [default: the installed server's]
    #[arg(long, global = true, env = "BLINDHASH_REGISTRY_KEY_FILE", hide_env_values = true)]
    #[arg(value_name = "FILE", help_heading = "Registry")]
    pub(super) registry_key: Option<PathBuf>,
}

/// A [`Location`] with the installed settings filled in.
pub(super) struct Resolved {
    pub(super) location: Location,
    /// Whether it is the installed server's registry.
    is_installed: bool,
}

impl Location {
    /// The registry that a flag or a variable names.
    pub(crate) fn text(&self) -> anyhow::Result<&str> {
        let path = self.registry.as_ref();
        let path =
            path.context("no registry is named\n  set BLINDHASH_REGISTRY, or give --registry")?;
        path.to_str().context("the registry's path is not UTF-8")
    }

    /// The key that a flag or a variable names.
    pub(crate) fn key(&self) -> anyhow::Result<Option<SealKey>> {
        self.registry_key.as_deref().map(read_key).transpose()
    }

    /// Opens that registry, or else the installed server's.
    pub(crate) fn open(&self) -> anyhow::Result<Registry> {
        self.resolve()?.open()
    }

    /// The same, but it makes no file.
    pub(crate) fn open_existing(&self) -> anyhow::Result<Registry> {
        let resolved = self.resolve()?;
        resolved.ensure_exists()?;
        resolved.open()
    }

    /// Takes what it lacks from the installed server, whose key is for its own registry alone.
    pub(super) fn resolve(&self) -> anyhow::Result<Resolved> {
        let installed = match Installed::read("server.toml") {
            Ok(server) => Self {
                registry: server.registry(),
                registry_key: server.paths("registry_key").pop(),
            },
            Err(_) if self.registry.is_some() => Self::default(),
            Err(error) => return Err(error),
        };
        if self.registry.is_some() && self.registry != installed.registry {
            return Ok(Resolved { location: self.clone(), is_installed: false });
        }
        let registry_key = self.registry_key.clone().or(installed.registry_key);
        Ok(Resolved { location: Self { registry_key, ..installed }, is_installed: true })
    }
}

impl Resolved {
    pub(super) fn ensure_exists(&self) -> anyhow::Result<()> {
        let text = self.location.text()?;
        ensure!(!is_absent(text), "{text} does not exist");
        Ok(())
    }

    pub(super) fn open_without_key(&self) -> anyhow::Result<Registry> {
        let text = self.location.text()?;
        let is_new = is_absent(text) && self.is_installed;
        let registry = Registry::open(text);
        // The server must be able to open what root has made.
        if is_new && !is_absent(text) && rustix::process::geteuid().is_root() {
            let dir = Path::new(text).with_file_name(".").metadata()?;
            lchown(text, Some(dir.uid()), Some(dir.gid()))?;
        }
        Ok(registry?)
    }

    fn open(&self) -> anyhow::Result<Registry> {
        let key = self.location.key()?;
        Ok(self.open_without_key()?.with_key(key))
    }
}

pub(super) fn read_key(path: &Path) -> anyhow::Result<SealKey> {
    refuse_key_as_name(path)?;
    let text = read_text(path, MAX_SECRET_BYTES).context("cannot get the registry's key")?;
    text.parse().with_context(|| format!("{} holds no key", path.display()))
}

/// Any other message would print it.
pub(super) fn refuse_key_as_name(path: &Path) -> anyhow::Result<()> {
    let is_key = path.file_name().and_then(|name| name.to_str()?.parse::<SealKey>().ok()).is_some();
    ensure!(!is_key, "give the name of the registry key's file, and never the key itself");
    Ok(())
}

fn is_absent(location: &str) -> bool {
    names_file(location) && matches!(Path::new(location).try_exists(), Ok(false))
}
