//! `--config FILE`: a TOML file whose keys are a daemon's flags.
//!
//! The file is turned into arguments, so one definition gives both their names, checks and help.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, Command};
use toml::{Table, Value};

use crate::files::read_text;

const MAX_CONFIG_BYTES: u64 = 1_000_000;
/// Arguments that say what to do with a configuration, and so are no part of one.
const NOT_KEYS: [&str; 4] = ["config", "check", "help", "version"];

/// Adds to `arguments` what their `--config` file sets and they do not.
pub fn expand(cli: Command, mut arguments: Vec<OsString>) -> anyhow::Result<Vec<OsString>> {
    let Ok(matches) = cli.clone().ignore_errors(true).try_get_matches_from(&arguments) else {
        return Ok(arguments);
    };
    let (command, given, place) = match matches.subcommand() {
        Some((name, given)) => (cli.find_subcommand(name).expect("it was matched"), given, 2),
        None => (&cli, &matches, 1),
    };
    let Ok(Some(path)) = given.try_get_one::<PathBuf>("config") else { return Ok(arguments) };
    let mut add = |key: &str, value: &Value| {
        let arg = find(command, key)?;
        let words = words(arg, value, path.parent().unwrap_or(Path::new("")))?;
        check(arg, &words)?;
        if given.value_source(arg.get_id().as_str()) != Some(ValueSource::CommandLine) {
            arguments.splice(place..place, words);
        }
        anyhow::Ok(())
    };
    for (key, value) in &read(path)? {
        add(key, value).with_context(|| format!("{}: key `{key}`", path.display()))?;
    }
    Ok(arguments)
}

/// Reads a file of settings.
pub fn read(path: &Path) -> anyhow::Result<Table> {
    let text = read_text(path, MAX_CONFIG_BYTES)?;
    // The parser's own message quotes the line, which may hold the registry's password.
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        anyhow!("{} is not TOML at line {line}: {}", path.display(), error.message())
    })
}

fn find<'a>(command: &'a Command, key: &str) -> anyhow::Result<&'a Arg> {
    let name = |arg: &Arg| arg.get_long().unwrap_or(arg.get_id().as_str()).replace('-', "_");
    let keys = || command.get_arguments().filter(|arg| !NOT_KEYS.contains(&&*name(arg)));
    keys().find(|arg| name(arg) == key.replace('-', "_")).with_context(|| {
        format!(
            "there is no such key\n  the keys are {}",
            keys().map(name).collect::<Vec<_>>().join(", ")
        )
    })
}

/// The arguments that say what `value` says. A path is taken from the file's own directory.
fn words(arg: &Arg, value: &Value, base: &Path) -> anyhow::Result<Vec<OsString>> {
    let flag = arg.get_long().map(|long| format!("--{long}"));
    let text: OsString = match (arg.get_action(), value) {
        (ArgAction::SetTrue, Value::Boolean(set)) => {
            return Ok(flag.filter(|_| *set).into_iter().map(Into::into).collect());
        }
        (ArgAction::SetTrue, _) => bail!("write true or false"),
        (ArgAction::Append, Value::Array(values)) => {
            let each = values.iter().map(|value| words(arg, value, base));
            return Ok(each.collect::<anyhow::Result<Vec<_>>>()?.concat());
        }
        (_, Value::String(text)) => {
            let is_path = arg.get_value_parser().type_id() == TypeId::of::<PathBuf>();
            if is_path && !text.contains("://") { base.join(text).into() } else { text.into() }
        }
        (_, Value::Integer(number)) => number.to_string().into(),
        _ => bail!("write a string in quotes, or a whole number"),
    };
    let mut word = OsString::from(flag.map_or(String::new(), |flag| flag + "="));
    word.push(text);
    Ok(vec![word])
}

/// Parses one key alone, so that a bad value is blamed on the file.
fn check(arg: &Arg, words: &[OsString]) -> anyhow::Result<()> {
    let alone = Arg::new("value").action(arg.get_action().clone());
    let mut alone = alone.value_parser(arg.get_value_parser().clone());
    if let Some(long) = arg.get_long() {
        alone = alone.long(long.to_owned());
    }
    let parsed = Command::new("").no_binary_name(true).arg(alone).try_get_matches_from(words);
    parsed.map(drop).map_err(|error| match std::error::Error::source(&error) {
        Some(cause) => anyhow!("{cause}"),
        None => anyhow!("the value is not one that `--help` lists"),
    })
}
