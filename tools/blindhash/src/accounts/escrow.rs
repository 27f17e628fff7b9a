//! `blindhash escrow`, and the arguments that name an escrow key.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::str::FromStr;

use anyhow::anyhow;
use blindhash_client::{Builder, EscrowError, EscrowSecretKey};
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use blindhash_operations::files::write_key_pair;

#[derive(clap::Subcommand)]
pub(crate) enum Escrow {
    /// Make the key pair that lets records be unblinded without their passwords
    Keygen {
        /// Write PREFIX.key, to keep offline, and PREFIX.pub
        #[arg(long, value_name = "PREFIX")]
        out: PathBuf,
    },
}

#[derive(clap::Args)]
pub(crate) struct SealArgs {
    /// Seal a way back to this public key (.pub)
    #[arg(long, value_name = "FILE")]
    escrow_key: Option<PathBuf>,
    /// Seal a way back to the key that the server publishes for the app
    #[arg(long, conflicts_with = "escrow_key")]
    escrow_from_server: bool,
}

impl Escrow {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let Self::Keygen { out } = self;
        let key = EscrowSecretKey::generate()?;
        let public = format!("{}\n", key.public_key());
        let [secret, public] = write_key_pair(&out, &key.expose_text(), &public)?;
        writeln!(
            io::stdout(),
            "wrote {}: give it to `migrate blind` and to your applications\n\
             wrote {}: keep it offline, because with it a stolen table can be cracked",
            public.display(),
            secret.display(),
        )?;
        Ok(ExitCode::SUCCESS)
    }
}

impl SealArgs {
    pub(super) fn is_given(&self) -> bool {
        self.escrow_key.is_some() || self.escrow_from_server
    }

    pub(super) fn apply(&self, builder: Builder) -> anyhow::Result<Builder> {
        Ok(match &self.escrow_key {
            Some(path) => builder.escrow_key(read_key(path)?),
            None if self.escrow_from_server => builder.escrow_from_server(),
            None => builder,
        })
    }
}

pub(crate) fn read_key<K: FromStr<Err = EscrowError>>(path: &Path) -> anyhow::Result<K> {
    let text = read_text(path, MAX_SECRET_BYTES)?;
    text.parse().map_err(|error| anyhow!("cannot use {}: {error}", path.display()))
}
