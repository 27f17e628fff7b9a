//! The commands that read and change the registry.

mod app_settings;
mod apps;
mod care;
mod edits;
mod orgs;
mod stats;
mod tokens;
mod volumes;

use std::io::{BufRead, Read};
use std::process::ExitCode;

use anyhow::ensure;
use blindhash_operations::location;
use blindhash_registry::{Error, Registry};
use blindhash_server_daemon::Location;

use crate::output::warn;

pub(crate) use apps::Apps;
pub(crate) use orgs::Orgs;

/// A family of commands, with the registry that they work on.
#[derive(clap::Args)]
pub(crate) struct Args<C: clap::Subcommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    location: Location,
}

/// `blindhash registry`.
#[derive(clap::Subcommand)]
pub(crate) enum Whole {
    #[command(flatten)]
    Volumes(volumes::Volumes),
    #[command(flatten)]
    Care(care::Care),
    #[command(flatten)]
    Edits(edits::Edits),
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
        let registry = location::open(&self.location)?;
        if let Some(refusal @ Error::OtherKey) = registry.refusal()? {
            warn(&refusal.to_string());
        }
        run(self.command, &registry)
    }
}

impl Args<Whole> {
    pub(crate) fn run_whole(self) -> anyhow::Result<ExitCode> {
        let done = |()| ExitCode::SUCCESS;
        match self.command {
            Whole::Volumes(command) => command.run(&location::open(&self.location)?).map(done),
            Whole::Care(command) => command.run(&self.location).map(done),
            Whole::Edits(command) => command.run(&location::open_existing(&self.location)?),
        }
    }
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
        "any version made since this was saved must be made again exactly as it was,\n\
         so its apps get no new one until you run `blindhash app confirm-versions` for each"
    );
}
