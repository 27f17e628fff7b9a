//! `blindhash migrate`.

use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use blindhash_client::{Builder, EscrowSecretKey, NamedScheme};
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use blindhash_migrate::{Action, Framework, Options, Plan, SaltColumn, SaltEncoding, Service};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::escrow::{SealArgs, read_key};
use super::service::ServiceArgs;
use super::table::TableArgs;

/// Nobody waits for a row, and a queue of them is slower than the login that an app's own timeout
/// is set for.
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_CONCURRENCY: u16 = 512;
/// A migration's own flags say which key seals, and it asks only the present app.
const UNREAD: &[&str] = &["BLINDHASH_ESCROW_KEY", "BLINDHASH_PREVIOUS_APP_ID"];
const NO_WAY_BACK: &str = "with no escrow key there is no way back\n  \
    if the pool, the organization's key or the AppID is lost, so is every password\n  \
    run `blindhash escrow keygen`, and give --escrow-key";

#[derive(clap::Subcommand)]
pub(crate) enum Migrate {
    /// Wrap the old password hashes in one column of a database or an export
    Blind {
        #[command(flatten)]
        seal: SealArgs,
        /// Keep no way back
        #[arg(long, conflicts_with_all = ["escrow_key", "escrow_from_server"])]
        no_escrow: bool,
        #[command(flatten)]
        table: TableArgs,
        #[command(flatten)]
        schemes: SchemeArgs,
        #[command(flatten)]
        load: LoadArgs,
    },
    /// Turn escrowed records back into ordinary hashes, with no server
    Unblind {
        /// The secret key (.key)
        #[arg(long, value_name = "FILE")]
        escrow_key: PathBuf,
        #[command(flatten)]
        table: TableArgs,
    },
    /// Move escrowed records to the latest version of the app that the AppID names, or to $bh2$
    Reblind {
        /// The secret key (.key)
        #[arg(long, value_name = "FILE")]
        escrow_key: PathBuf,
        #[command(flatten)]
        table: TableArgs,
        #[command(flatten)]
        load: LoadArgs,
    },
}

#[derive(clap::Args)]
#[command(next_help_heading = "Hashes that do not say what made them")]
#[command(group(clap::ArgGroup::new("named").args(["scheme", "firebase_config"])))]
pub(crate) struct SchemeArgs {
    /// What made them: md5, sha1 or another bare digest; sha256-salt-first, md5-salt-last, hmac-sha1
    /// and the like; django, werkzeug, joomla, keycloak or symfony. It may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    scheme: Vec<NamedScheme>,
    /// The column that holds their salts, or Keycloak's credential_data
    #[arg(long, value_name = "NAME", requires = "named")]
    salt_column: Option<String>,
    /// How the bytes that were hashed are written in that column [default: as they stand]
    #[arg(long, value_name = "ENCODING", requires = "salt_column", value_parser = encodings())]
    salt_encoding: Option<SaltEncoding>,
    /// A file with a Firebase project's password hash parameters, for its export
    #[arg(long, value_name = "FILE", conflicts_with_all = ["scheme", "no_salt_column"])]
    firebase_config: Option<PathBuf>,
    /// Blind only the rows that have this value. Repeat it for other columns, which must all match
    #[arg(long, value_name = "COLUMN=VALUE")]
    only: Vec<String>,
    /// A column that says nothing of the hashes, though it looks as if it might. It may be repeated
    #[arg(long, value_name = "NAME")]
    ignore_column: Vec<String>,
    /// They are unsalted, though a column has `salt` in its name
    #[arg(long, conflicts_with = "salt_column")]
    no_salt_column: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Load")]
pub(crate) struct LoadArgs {
    /// The most requests under way at once, up to 512
    #[arg(long, value_name = "N", default_value = "64")]
    concurrency: NonZero<u16>,
    /// The most requests a second, to leave some of the app's rate limit for logins
    #[arg(long, value_name = "PER_SECOND")]
    rate: Option<NonZero<u32>>,
    #[command(flatten)]
    service: ServiceArgs,
}

impl Migrate {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Blind { seal, no_escrow, table, schemes, mut load } => {
                let options = schemes.apply(load.options(&table), &table)?;
                let action = || {
                    let is_unsealed = !seal.is_given() && !no_escrow;
                    if is_unsealed && table.is_in_place() {
                        bail!("{NO_WAY_BACK}, or else --no-escrow");
                    }
                    let service = load.service(seal.apply(load.service.builder(UNREAD)?)?)?;
                    if is_unsealed {
                        eprintln!("warning: {NO_WAY_BACK}");
                    }
                    Ok(Action::Blind { service, bare: Vec::new() })
                };
                table.convert("blinded", options, Plan::Blind { has_escrow: !no_escrow }, action)
            }
            Self::Unblind { escrow_key, table } => {
                let key: EscrowSecretKey = read_key(&escrow_key)?;
                let plan = Plan::Unblind { key: key.clone() };
                table.convert("unblinded", table.options(), plan, || Ok(Action::Unblind { key }))
            }
            Self::Reblind { escrow_key, table, mut load } => {
                let key: EscrowSecretKey = read_key(&escrow_key)?;
                let plan = Plan::Reblind { key: key.clone() };
                table.convert("reblinded", load.options(&table), plan, || {
                    Ok(Action::Reblind {
                        service: load.service(load.service.builder(UNREAD)?)?,
                        key,
                    })
                })
            }
        }
    }
}

impl SchemeArgs {
    fn apply(mut self, mut options: Options, table: &TableArgs) -> anyhow::Result<Options> {
        if let Some(path) = &self.firebase_config {
            let scheme = NamedScheme::firebase(&read_text(path, MAX_SECRET_BYTES)?);
            self.scheme.push(scheme.with_context(|| format!("cannot use {}", path.display()))?);
            self.salt_column.get_or_insert("salt".into());
            self.salt_encoding.get_or_insert(SaltEncoding::Base64);
        }
        for pair in &self.only {
            let pair = pair.split_once('=').filter(|(column, _)| !column.trim().is_empty());
            let (column, value) = pair.context("write --only as COLUMN=VALUE")?;
            ensure!(
                !options.only.iter().any(|(other, _)| other.eq_ignore_ascii_case(column)),
                "--only names a column twice\n  take one of its values in each run"
            );
            options.only.push((column.into(), value.into()));
        }
        options.ignored_columns = self.ignore_column;
        options.salt_column = match self.salt_column {
            Some(name) => {
                ensure!(
                    self.scheme.iter().any(NamedScheme::takes_salt),
                    "no --scheme takes a salt\n  say where it goes, as in sha256-salt-first or \
                     sha256-salt-last"
                );
                SaltColumn::In(table.column_named("--salt-column", &name)?)
            }
            None if self.no_salt_column => SaltColumn::Absent,
            None => SaltColumn::Unstated,
        };
        (options.schemes, options.salt_encoding) = (self.scheme, self.salt_encoding);
        Ok(options)
    }
}

impl LoadArgs {
    fn options(&mut self, table: &TableArgs) -> Options {
        let mut options = table.options();
        self.service.per_account |= options.framework.is_some();
        self.service.django |= options.framework == Some(Framework::Django);
        options.for_django = self.service.django;
        options
    }

    fn service(&self, builder: Builder) -> anyhow::Result<Service> {
        let Self { concurrency, rate, .. } = *self;
        ensure!(concurrency.get() <= MAX_CONCURRENCY, "--concurrency is at most {MAX_CONCURRENCY}");
        let builder = builder.timeout(TIMEOUT).max_connections(concurrency.get().into());
        Ok(Service { client: builder.build()?, concurrency, rate })
    }
}

fn encodings() -> impl TypedValueParser<Value = SaltEncoding> {
    PossibleValuesParser::new(["text", "hex", "base64"]).map(|name| match &*name {
        "hex" => SaltEncoding::Hex,
        "base64" => SaltEncoding::Base64,
        _ => SaltEncoding::Text,
    })
}
