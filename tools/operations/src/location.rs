//! Opening the registry that a command names, or else the installed server's.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;

use anyhow::ensure;
use blindhash_registry::{Registry, names_file};
use blindhash_server_daemon::Location;

use crate::installed::Installed;

/// A [`Location`] with the installed settings filled in.
pub struct Resolved {
    /// Where the registry and its key are.
    pub location: Location,
    /// Whether it is the installed server's registry.
    is_installed: bool,
}

/// Opens the registry. A SQLite file is made if it does not exist.
pub fn open(location: &Location) -> anyhow::Result<Registry> {
    Resolved::of(location)?.open()
}

/// The same, but it makes no file.
pub fn open_existing(location: &Location) -> anyhow::Result<Registry> {
    let resolved = Resolved::of(location)?;
    resolved.ensure_exists()?;
    resolved.open()
}

impl Resolved {
    /// Takes what it lacks from the installed server, whose key is for its own registry alone.
    pub fn of(given: &Location) -> anyhow::Result<Self> {
        let installed = match Installed::read("server.toml") {
            Ok(server) => Location {
                registry: server.registry(),
                registry_key: server.paths("registry_key").pop(),
            },
            Err(_) if given.registry.is_some() => Location::default(),
            Err(error) => return Err(error),
        };
        if given.registry.is_some() && given.registry != installed.registry {
            return Ok(Self { location: given.clone(), is_installed: false });
        }
        let registry_key = given.registry_key.clone().or(installed.registry_key);
        Ok(Self { location: Location { registry_key, ..installed }, is_installed: true })
    }

    /// Fails if it names a file that is not there.
    pub fn ensure_exists(&self) -> anyhow::Result<()> {
        let text = self.location.text()?;
        ensure!(!is_absent(text), "{text} does not exist");
        Ok(())
    }

    /// Opens it, for a command that deals with its key by itself.
    pub fn open_without_key(&self) -> anyhow::Result<Registry> {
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

fn is_absent(location: &str) -> bool {
    names_file(location) && matches!(Path::new(location).try_exists(), Ok(false))
}
