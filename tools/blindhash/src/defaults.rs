//! The arguments that a `volume` command takes from the installed engine's settings.

use std::ffi::OsString;

use blindhash_operations::installed::{Installed, hand_over};
use clap::{ArgMatches, Command};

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
        let mounts = engine.present_mounts()?;
        mounts.iter().filter(|_| !is_dry).try_for_each(|mount| hand_over(mount, volume))?;
    }
    Ok(arguments)
}
