//! `blindhash migrate`.

use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, ensure};
use blindhash_client::{BareDigest, Builder};
use blindhash_migrate::{Action, Column, Job, Service};

use super::escrow::{SealArgs, read_key};
use super::service::ServiceArgs;
use super::summary::{self, ProgressView};

/// Nobody waits for a row, and a queue of them is slower than the login that an app's own timeout
/// is set for.
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_CONCURRENCY: u16 = 512;

#[derive(clap::Subcommand)]
pub(crate) enum Migrate {
    /// Wrap the old password hashes in one column of an export
    Blind {
        #[command(flatten)]
        table: TableArgs,
        #[command(flatten)]
        seal: SealArgs,
        /// What made the hashes that are bare hex: md5, sha1 or sha256. It may be repeated
        #[arg(long, value_name = "NAME", value_delimiter = ',')]
        scheme: Vec<BareDigest>,
        #[command(flatten)]
        load: LoadArgs,
    },
    /// Turn escrowed records back into ordinary hashes, with no server
    Unblind {
        #[command(flatten)]
        table: TableArgs,
        /// The secret key (.key)
        #[arg(long, value_name = "FILE")]
        escrow_key: PathBuf,
    },
    /// Move escrowed records to the latest version of the app that the AppID names, or to $bh2$
    Reblind {
        #[command(flatten)]
        table: TableArgs,
        /// The secret key (.key)
        #[arg(long, value_name = "FILE")]
        escrow_key: PathBuf,
        #[command(flatten)]
        load: LoadArgs,
    },
}

#[derive(clap::Args)]
pub(crate) struct TableArgs {
    /// The CSV, TSV or JSON Lines export, which is only read
    #[arg(long = "in", value_name = "FILE")]
    input: PathBuf,
    /// The file to make. An interrupted run goes on from FILE.partial
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The header or JSON key of the column that holds the hashes
    #[arg(long, value_name = "NAME")]
    column: String,
    /// The table has no header, and --column is a number, from 1
    #[arg(long)]
    no_header: bool,
}

#[derive(clap::Args)]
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
            Self::Blind { table, seal, scheme, load } => {
                let service = load.service(seal.apply(load.service.builder()?)?)?;
                if !seal.is_given() {
                    eprintln!(
                        "warning: with no escrow key there is no way back\n  \
                         if the pool, the organization's key or the AppID is lost, so is every \
                         password\n  run `blindhash escrow keygen`, and give --escrow-key"
                    );
                }
                table.convert("blinded", Action::Blind { service, bare: scheme })
            }
            Self::Unblind { table, escrow_key } => {
                table.convert("unblinded", Action::Unblind { key: read_key(&escrow_key)? })
            }
            Self::Reblind { table, escrow_key, load } => {
                let service = load.service(load.service.builder()?)?;
                table.convert("reblinded", Action::Reblind { service, key: read_key(&escrow_key)? })
            }
        }
    }
}

impl TableArgs {
    fn convert(self, done: &str, action: Action) -> anyhow::Result<ExitCode> {
        ensure!(!self.column.trim().is_empty(), "--column is empty");
        let column = if self.no_header {
            let number = self.column.parse().ok();
            Column::Numbered(number.context("with --no-header, --column is a number, from 1")?)
        } else {
            Column::Named(self.column)
        };
        let job = Job { input: self.input, output: self.out.clone(), column, action };
        let mut view = ProgressView::new();
        let report = job.run(move |progress| view.show(progress))?;
        let is_whole = report.tally.left == 0;
        summary::print(report, done, &self.out).context("cannot print the summary")?;
        Ok(if is_whole { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

impl LoadArgs {
    fn service(&self, builder: Builder) -> anyhow::Result<Service> {
        let Self { concurrency, rate, .. } = *self;
        ensure!(concurrency.get() <= MAX_CONCURRENCY, "--concurrency is at most {MAX_CONCURRENCY}");
        Ok(Service { client: builder.timeout(TIMEOUT).build()?, concurrency, rate })
    }
}
