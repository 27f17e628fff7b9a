//! The daemons' installed settings, as defaults for the commands that an operator types.

use std::ffi::OsString;
use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use blindhash_registry::names_file;
use clap::{ArgMatches, Command};
use toml::{Table, Value};

use crate::config;

pub(crate) const DIR: &str = "/etc/blindhash";
const DIR_VARIABLE: &str = "BLINDHASH_CONFIG_DIR";
const ENGINE_USER: &str = "blindhash-engine";

/// One daemon's file. It is empty if there is none.
pub(crate) struct Installed {
    dir: PathBuf,
    table: Table,
}

impl Installed {
    /// Reads `engine.toml` or `server.toml` from its usual place.
    pub(crate) fn read(name: &str) -> anyhow::Result<Self> {
        Self::within(std::env::var_os(DIR_VARIABLE).unwrap_or(DIR.into()).as_ref(), name)
    }

    pub(crate) fn within(dir: &Path, name: &str) -> anyhow::Result<Self> {
        let path = dir.join(name);
        let table = if path.exists() { config::read(&path)? } else { Table::new() };
        Ok(Self { dir: dir.into(), table })
    }

    /// A key may be written with hyphens too.
    pub(crate) fn get(&self, key: &str) -> Option<&Value> {
        self.table.get(key).or_else(|| self.table.get(&key.replace('_', "-")))
    }

    pub(crate) fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str()
    }

    /// The files that a key names. A URL names none, and may hold a password.
    pub(crate) fn paths(&self, key: &str) -> Vec<PathBuf> {
        let Some(value) = self.get(key) else { return Vec::new() };
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let names = values.iter().filter_map(Value::as_str).filter(|text| names_file(text));
        names.map(|name| self.dir.join(name)).collect()
    }

    /// The server's registry: a file or a URL.
    pub(crate) fn registry(&self) -> Option<PathBuf> {
        self.paths("registry").pop().or_else(|| self.text("registry").map(PathBuf::from))
    }
}

/// Gives a `volume` command the engine's volume, mounts and trusted keys, where it lacks them.
pub(crate) fn complete(
    cli: Command,
    mut arguments: Vec<OsString>,
) -> anyhow::Result<Vec<OsString>> {
    let matches = cli.clone().ignore_errors(true).try_get_matches_from(&arguments).ok();
    let family = matches.as_ref().and_then(|matches| matches.subcommand_matches("volume"));
    let Some((verb, given)) = family.and_then(ArgMatches::subcommand) else { return Ok(arguments) };
    // A command that is whole, or asks for help, must not depend on the settings being readable.
    let refusal = cli.clone().try_get_matches_from(&arguments).err().map(|error| error.kind());
    if refusal != Some(clap::error::ErrorKind::MissingRequiredArgument) {
        return Ok(arguments);
    }
    let engine = Installed::read("engine.toml")?;
    let named = given.try_get_raw("volume").ok().flatten().and_then(|mut names| names.next());
    let Some(volume) = engine.text("volume").filter(|&it| named.is_none_or(|named| named == it))
    else {
        return Ok(arguments);
    };
    let command = cli.find_subcommand("volume").and_then(|family| family.find_subcommand(verb));
    let lacks = |flag| {
        let arg = command
            .into_iter()
            .flat_map(Command::get_arguments)
            .find(|it| it.get_long() == Some(flag));
        arg.is_some_and(|arg| given.value_source(arg.get_id().as_str()).is_none())
    };
    let mounts = match (lacks("mount"), verb) {
        (true, _) => Some("mount"),
        // A copy from elsewhere is a restore.
        (false, "copy") if lacks("to") => Some("to"),
        _ => None,
    };
    let mut added: Vec<OsString> = Vec::new();
    added.extend((named.is_none() && verb != "keygen").then(|| volume.into()));
    for (flag, key) in [(mounts, "mount"), (lacks("trust").then_some("trust"), "trust")] {
        let pairs = flag
            .into_iter()
            .flat_map(|flag| engine.paths(key).into_iter().map(move |path| (flag, path)));
        added.extend(pairs.flat_map(|(flag, path)| [format!("--{flag}").into(), path.into()]));
    }
    arguments.splice(3..3, added);
    let is_first = matches!((verb, mounts), ("create", Some(_)) | ("copy", Some("to")));
    let is_dry = arguments.iter().any(|argument| argument == "--dry-run");
    if is_first && cli.try_get_matches_from(&arguments).is_ok() {
        let mounts = engine.paths("mount");
        if let Some(absent) = mounts.iter().find(|mount| !mount.is_dir()) {
            bail!(
                "{} is a mount in engine.toml, and is not there\n  mount its drive, or take it out",
                absent.display()
            );
        }
        mounts.iter().filter(|_| !is_dry).try_for_each(|mount| hand_over(mount, volume))?;
    }
    Ok(arguments)
}

/// A new file system belongs to root. What root writes on a mount goes to the mount's owner, which
/// must then be the engine.
fn hand_over(mount: &Path, volume: &str) -> anyhow::Result<()> {
    let is_new = mount.metadata().is_ok_and(|it| it.uid() == 0) && !mount.join(volume).exists();
    let users = std::fs::read_to_string("/etc/passwd").unwrap_or_default();
    let ids = users.lines().find_map(|line| match line.split(':').collect::<Vec<_>>()[..] {
        [ENGINE_USER, _, user, group, ..] => user.parse().ok().zip(group.parse().ok()),
        _ => None,
    });
    match ids.filter(|_| is_new && rustix::process::geteuid().is_root()) {
        Some((user, group)) => chown(mount, Some(user), Some(group))
            .with_context(|| format!("cannot give {} to {ENGINE_USER}", mount.display())),
        None => Ok(()),
    }
}
