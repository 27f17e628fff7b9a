//! The flags that say where the registry and its key are.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use blindhash_registry::SealKey;

// A comment of the documenting kind would replace the help of each command that takes these.
#[allow(missing_docs)]
#[derive(Clone, Default, clap::Args)]
pub struct Location {
    /// A SQLite file, made on first use, or a postgres:// URL [default: the installed server's]
    #[arg(long, global = true, env = "BLINDHASH_REGISTRY", hide_env_values = true)]
    #[arg(value_name = "FILE|URL", help_heading = "Registry")]
    pub registry: Option<PathBuf>,
    /// The file with the key that the registry is sealed with [default: the installed server's]
    #[arg(long, global = true, env = "BLINDHASH_REGISTRY_KEY_FILE", hide_env_values = true)]
    #[arg(value_name = "FILE", help_heading = "Registry")]
    pub registry_key: Option<PathBuf>,
}

impl Location {
    /// The registry that a flag or a variable names.
    pub fn text(&self) -> anyhow::Result<&str> {
        let path = self.registry.as_ref();
        let path =
            path.context("no registry is named\n  set BLINDHASH_REGISTRY, or give --registry")?;
        path.to_str().context("the registry's path is not UTF-8")
    }

    /// The key that a flag or a variable names.
    pub fn key(&self) -> anyhow::Result<Option<SealKey>> {
        self.registry_key.as_deref().map(read_key).transpose()
    }
}

/// Reads the key that a registry is sealed with.
pub fn read_key(path: &Path) -> anyhow::Result<SealKey> {
    refuse_key_as_name(path)?;
    let text = read_text(path, MAX_SECRET_BYTES).context("cannot get the registry's key")?;
    text.parse().with_context(|| format!("{} holds no key", path.display()))
}

/// Any other message would print it.
pub fn refuse_key_as_name(path: &Path) -> anyhow::Result<()> {
    let is_key = path.file_name().and_then(|name| name.to_str()?.parse::<SealKey>().ok()).is_some();
    ensure!(!is_key, "give the name of the registry key's file, and never the key itself");
    Ok(())
}
