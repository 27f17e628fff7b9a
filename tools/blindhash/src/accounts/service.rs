//! The arguments that say which service and app to use.

use std::path::PathBuf;

use anyhow::Context;
use blindhash_client::{Builder, Client};
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use zeroize::Zeroizing;

const MAX_CA_FILE_BYTES: u64 = 4_000_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Service")]
pub(crate) struct ServiceArgs {
    /// The server, as https://HOST[:PORT]
    #[arg(long, env = "BLINDHASH_URL", hide_env_values = true)]
    url: Option<String>,
    /// A file that holds the AppID, in place of the variable BLINDHASH_APP_ID
    #[arg(long, value_name = "FILE")]
    app_id_file: Option<PathBuf>,
    /// A file that holds one of the app's tokens, in place of the variable BLINDHASH_TOKEN
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Write $bh2$ records, on which guesses can be limited. The application must know the format
    #[arg(long)]
    per_account: bool,
    /// Write records as Django stores them, with `bh` in front
    #[arg(long)]
    pub(super) django: bool,
    /// Trust the CA in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE", env = "BLINDHASH_CA_CERT")]
    ca_cert: Option<PathBuf>,
}

impl ServiceArgs {
    pub(super) fn builder(&self) -> anyhow::Result<Builder> {
        let url =
            self.url.as_ref().context("no server is named\n  set BLINDHASH_URL, or give --url")?;
        let app_id = match &self.app_id_file {
            Some(path) => read_text(path, MAX_SECRET_BYTES)?,
            // `VarError` would print the value.
            None => std::env::var("BLINDHASH_APP_ID")
                .ok()
                .map(Zeroizing::new)
                .context("no AppID is given\n  set BLINDHASH_APP_ID, or give --app-id-file")?,
        };
        let token = match &self.token_file {
            Some(path) => Some(read_text(path, MAX_SECRET_BYTES)?),
            None => std::env::var_os("BLINDHASH_TOKEN")
                .filter(|token| !token.is_empty())
                .map(|token| Zeroizing::new(token.to_string_lossy().into_owned())),
        };
        let builder = token.iter().fold(Client::builder(url, &app_id), |it, token| it.token(token));
        let builder = if self.per_account { builder.per_account() } else { builder };
        let builder = if self.django { builder.for_django() } else { builder };
        Ok(match &self.ca_cert {
            Some(path) => builder.ca_cert_pem(read_text(path, MAX_CA_FILE_BYTES)?.as_bytes()),
            None => builder,
        })
    }
}
