//! The commands for edits that were made to a sealed registry without its key.

use std::process::ExitCode;

use blindhash_registry::{Comparison, Difference, Error, Registry};

use super::warn_of_lost_versions;
use crate::output::{Format, say};

#[derive(clap::Subcommand)]
pub(crate) enum Edits {
    /// Show what has been edited without the registry's key. The exit status is 1 if anything has
    Diff {
        #[command(flatten)]
        format: Format,
    },
    /// Undo those edits
    Revert {
        /// The mark that `registry diff` printed
        mark: String,
    },
    /// Have the key vouch for the registry as it is, so that servers obey it
    Accept {
        /// The mark that `registry diff` printed
        mark: String,
    },
}

impl Edits {
    pub(super) fn run(self, registry: &Registry) -> anyhow::Result<ExitCode> {
        match self {
            Self::Diff { format } => {
                let found = registry.compare()?;
                format.print(&found, print)?;
                return Ok(u8::from(
                    found.is_older || found.has_server_without_mac || !found.differences.is_empty(),
                )
                .into());
            }
            Self::Revert { mark } => {
                let before = registry.unconfirmed_apps()?;
                registry.revert(&mark)?;
                if registry.unconfirmed_apps()? != before {
                    eprintln!(
                        "versions were removed, so their apps get no new one until you run `blindhash app confirm-versions`"
                    );
                }
                say!("the registry is as its key vouches again; find out who could write to it")?;
            }
            Self::Accept { mark } => {
                let before = registry.unconfirmed_apps()?;
                registry.accept(&mark)?;
                if registry.unconfirmed_apps()? != before {
                    warn_of_lost_versions();
                }
                say!("servers now obey the registry as it is; run `blindhash registry backup`")?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn print(
    Comparison { has_copy, is_older, has_server_without_mac, differences, mark, .. }: &Comparison,
) -> anyhow::Result<()> {
    for Difference { place, vouched, found, .. } in differences {
        match (vouched, found) {
            (Some(vouched), Some(found)) => {
                say!("changed  {place}\n  from {vouched}\n  to   {found}")
            }
            (Some(row), None) => say!("{}", format!("deleted  {place}\n  {row}").trim_end()),
            (None, row) => say!(
                "{}",
                format!("added    {place}\n  {}", row.as_deref().unwrap_or("")).trim_end()
            ),
        }?;
    }
    if !has_copy {
        say!(
            "\nthe vouched copy is gone or forged, so all that the registry holds is listed\n\
             restore a backup into a new registry, or check every line above and then run\n  \
             blindhash registry accept {mark}"
        )
    } else if *is_older && !differences.is_empty() {
        say!(
            "\nthe registry has gone back to an older state, and has been edited too\n\
             first undo the edits, and then run `blindhash registry diff` again\n  \
             blindhash registry revert {mark}"
        )
    } else if *has_server_without_mac && differences.is_empty() {
        say!("{}", Error::OtherKey)
    } else if *is_older {
        say!(
            "a running server has seen a later state than this, so changes have been lost\n\
             `blindhash registry changes` shows the last one that is left\n\
             restore a newer backup into a new registry, or run this and make the lost changes again\n  \
             blindhash registry accept {mark}"
        )
    } else if differences.is_empty() {
        say!("the tables hold exactly what the key vouches for")
    } else {
        say!(
            "\nservers do not obey these edits\n\
             to undo them:  blindhash registry revert {mark}\n\
             to keep them:  blindhash registry accept {mark}"
        )
    }
}
