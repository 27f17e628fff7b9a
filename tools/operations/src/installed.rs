//! The daemons' installed settings, which are the defaults of the commands that an operator types.

use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use blindhash_daemon::config;
use blindhash_registry::names_file;
use nix::unistd::User;
use toml::{Table, Value};

/// Where the package puts them.
pub const DIR: &str = "/etc/blindhash";
const DIR_VARIABLE: &str = "BLINDHASH_CONFIG_DIR";
const ENGINE_USER: &str = "blindhash-engine";

/// One daemon's file. It is empty if there is none.
pub struct Installed {
    dir: PathBuf,
    table: Table,
}

impl Installed {
    /// Reads `engine.toml` or `server.toml` from its usual place.
    pub fn read(name: &str) -> anyhow::Result<Self> {
        Self::within(std::env::var_os(DIR_VARIABLE).unwrap_or(DIR.into()).as_ref(), name)
    }

    /// Reads it from another directory.
    pub fn within(dir: &Path, name: &str) -> anyhow::Result<Self> {
        let path = dir.join(name);
        let table = if path.exists() { config::read(&path)? } else { Table::new() };
        Ok(Self { dir: dir.into(), table })
    }

    /// A key may be written with hyphens too.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.table.get(key).or_else(|| self.table.get(&key.replace('_', "-")))
    }

    /// The value of a key, if it is a string.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str()
    }

    /// The files that a key names. A URL names none, and may hold a password.
    pub fn paths(&self, key: &str) -> Vec<PathBuf> {
        let Some(value) = self.get(key) else { return Vec::new() };
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let names = values.iter().filter_map(Value::as_str).filter(|text| names_file(text));
        names.map(|name| self.dir.join(name)).collect()
    }

    /// The server's registry: a file or a URL.
    pub fn registry(&self) -> Option<PathBuf> {
        self.paths("registry").pop().or_else(|| self.text("registry").map(PathBuf::from))
    }

    /// The engine's mounts, each of which must be there before a volume is begun on them.
    pub fn present_mounts(&self) -> anyhow::Result<Vec<PathBuf>> {
        let mounts = self.paths("mount");
        if let Some(absent) = mounts.iter().find(|mount| !mount.is_dir()) {
            bail!(
                "{} is a mount in engine.toml, and is not there\n  mount its drive, or take it out",
                absent.display()
            );
        }
        Ok(mounts)
    }
}

/// A new file system belongs to root. What root writes on a mount goes to the mount's owner, which
/// must then be the engine.
pub fn hand_over(mount: &Path, volume: &str) -> anyhow::Result<()> {
    let is_new = mount.metadata().is_ok_and(|it| it.uid() == 0) && !mount.join(volume).exists();
    if !is_new || !rustix::process::geteuid().is_root() {
        return Ok(());
    }
    // getpwnam_r(3) also knows the users of LDAP and of systemd.
    let user = User::from_name(ENGINE_USER)
        .with_context(|| format!("cannot look up the user {ENGINE_USER}"))?;
    user.map_or(Ok(()), |user| chown(mount, Some(user.uid.as_raw()), Some(user.gid.as_raw())))
        .with_context(|| format!("cannot give {} to {ENGINE_USER}", mount.display()))
}
