//! The arguments that say which service and app to use.

use std::path::PathBuf;

use anyhow::ensure;
use blindhash_client::Builder;
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};

const MAX_CA_FILE_BYTES: u64 = 4_000_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Service")]
pub(crate) struct ServiceArgs {
    /// The server, as https://HOST[:PORT], in place of the variable BLINDHASH_URL
    #[arg(long)]
    url: Option<String>,
    /// A file that holds the AppID, in place of the variable BLINDHASH_APP_ID
    #[arg(long, value_name = "FILE")]
    app_id_file: Option<PathBuf>,
    /// A file that holds one of the app's tokens, in place of the variable BLINDHASH_TOKEN
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Write $bh2$ records, on which guesses can be limited. The application must know the format
    #[arg(long)]
    pub(super) per_account: bool,
    /// Write records as Django stores them, with `bh` in front
    #[arg(long)]
    pub(super) django: bool,
    /// Trust the CA in this PEM file, and not the system's, in place of the variable BLINDHASH_CA_CERT
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Connect through this HTTP proxy. HTTPS_PROXY is not read
    #[arg(long, value_name = "URL")]
    proxy: Option<String>,
}

impl ServiceArgs {
    /// It reads the variables as the libraries do, less those in `unread`.
    pub(super) fn builder(&self, unread: &[&str]) -> anyhow::Result<Builder> {
        let secret = |path: &Option<PathBuf>| {
            path.as_deref().map(|it| read_text(it, MAX_SECRET_BYTES)).transpose()
        };
        let (app_id, token) = (secret(&self.app_id_file)?, secret(&self.token_file)?);
        let look_up = |name: &str| match name {
            "BLINDHASH_URL" => self.url.clone().or_else(|| variable(name)),
            "BLINDHASH_APP_ID" => app_id.as_deref().cloned().or_else(|| variable(name)),
            "BLINDHASH_CA_CERT" if self.ca_cert.is_some() => None,
            "BLINDHASH_TOKEN" if token.is_some() => None,
            "BLINDHASH_LEAVING" => None,
            _ => variable(name).filter(|_| !unread.contains(&name)),
        };
        ensure!(
            look_up("BLINDHASH_URL").is_some(),
            "no server is named\n  set BLINDHASH_URL, or give --url"
        );
        ensure!(
            look_up("BLINDHASH_APP_ID").is_some(),
            "no AppID is given\n  set BLINDHASH_APP_ID, or give --app-id-file"
        );
        let builder =
            token.iter().fold(Builder::from_variables(look_up)?, |it, token| it.token(token));
        let builder = self.proxy.iter().fold(builder, |it, url| it.proxy(url));
        let builder = if self.per_account { builder.per_account() } else { builder };
        let builder = if self.django { builder.for_django() } else { builder };
        Ok(match &self.ca_cert {
            Some(path) => builder.ca_cert_pem(read_text(path, MAX_CA_FILE_BYTES)?.as_bytes()),
            None => builder,
        })
    }
}

fn variable(name: &str) -> Option<String> {
    let value = std::env::var_os(name)?.to_string_lossy().into_owned();
    (!value.trim().is_empty()).then_some(value)
}
