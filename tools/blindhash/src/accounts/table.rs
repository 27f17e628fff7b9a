//! The arguments that say where the hashes are: in a database, or in an export.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use blindhash_migrate::{Action, Column, Framework, InPlace, Job, Options, Plan, Trial};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use zeroize::Zeroizing;

use super::ending::Ending;
use super::password::read_password;
use super::summary::{self, ProgressView};

const PASSWORD_VARIABLE: &str = "BLINDHASH_DATABASE_PASSWORD";

#[derive(clap::Args)]
pub(crate) struct TableArgs {
    /// Use this framework's table, columns and options, and print the steps that remain
    #[arg(long = "for", value_name = "FRAMEWORK", ignore_case = true, value_parser = frameworks())]
    framework: Option<Framework>,
    /// The column that holds the hashes. In JSON, its keys joined by dots
    #[arg(long, value_name = "NAME", required_unless_present = "framework")]
    column: Option<String>,
    #[command(flatten)]
    database: DatabaseArgs,
    #[command(flatten)]
    export: ExportArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "In place")]
#[group(conflicts_with = "ExportArgs")]
struct DatabaseArgs {
    /// A SQLite file, or a postgres:// or mysql:// URL with no password in it
    #[arg(long, value_name = "PATH|URL")]
    #[arg(required_unless_present = "ExportArgs")]
    database: Option<String>,
    /// The table, with or without its schema
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Its primary key, or another column that is unique and never NULL. Repeat it for a key of several columns
    #[arg(long, value_name = "NAME")]
    key: Vec<String>,
    /// A file that holds the database's password, in place of the variable BLINDHASH_DATABASE_PASSWORD
    #[arg(long, value_name = "FILE")]
    database_password_file: Option<PathBuf>,
    /// Count the rows by scheme and check the column's width, with no writes and no service
    #[arg(long)]
    dry_run: bool,
    /// First check the password on standard input against the row with this key, whose columns are joined by commas
    #[arg(long, value_name = "KEY")]
    try_account: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "In an export")]
#[group(requires_all = ["input", "out"])]
struct ExportArgs {
    /// The CSV, TSV or JSON export, which is only read
    #[arg(long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// The file to make. An interrupted run goes on from FILE.partial
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The table has no header, and each column is given by its number, from 1
    #[arg(long)]
    no_header: bool,
}

impl TableArgs {
    pub(super) fn is_in_place(&self) -> bool {
        self.database.database.is_some()
    }

    pub(super) fn column_named(&self, flag: &str, name: &str) -> anyhow::Result<Column> {
        ensure!(!name.trim().is_empty(), "{flag} is empty");
        if !self.export.no_header {
            return Ok(Column::Named(name.into()));
        }
        let number = name.parse().ok().map(Column::Numbered);
        number.with_context(|| format!("with --no-header, {flag} is a number, from 1"))
    }

    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        options.framework = self.framework;
        options.on_warning = Some(summary::warn);
        options
    }

    /// A dry run goes by `plan`, and so needs none of what `action` does.
    pub(super) fn convert(
        &self,
        done: &str,
        options: Options,
        plan: Plan,
        action: impl FnOnce() -> anyhow::Result<Action>,
    ) -> anyhow::Result<ExitCode> {
        let name = self.column.as_deref().or(self.framework.map(|it| it.names()[2]));
        let name = name.context("give --column")?;
        let column = self.column_named("--column", name)?;
        let is_leaving = matches!(plan, Plan::Unblind { .. });
        let mut view = ProgressView::new();
        let show = move |progress| view.show(progress);
        let ending = if let (Some(input), Some(output)) = (&self.export.input, &self.export.out) {
            let job =
                Job { input: input.clone(), output: output.clone(), column, action: action()? };
            let report = job.run_with(options, show)?;
            let ending = Ending::of_export(&report);
            summary::print(report, done, output).context("cannot print the summary")?;
            ending
        } else {
            let mut job = self.database.job(name, self.framework)?;
            job.options = options;
            let DatabaseArgs { dry_run, try_account, .. } = &self.database;
            let report = if *dry_run { job.dry_run(plan, show) } else { job.run(action()?, show) }?;
            let (fits, ending) = (report.check_width(), Ending::in_place(&report, *dry_run));
            if try_account.is_some() {
                eprintln!("the account that was tried matches");
            }
            summary::print_in_place(report, done, *dry_run).context("cannot print the summary")?;
            fits?;
            ending
        };
        ending.print(self.framework, is_leaving).context("cannot print the summary")?;
        Ok(if ending.is_whole() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

impl DatabaseArgs {
    fn job(&self, column: &str, framework: Option<Framework>) -> anyhow::Result<InPlace> {
        let usual = |at: usize| framework.map(|it| it.names()[at].to_owned());
        let (table, key) =
            (self.table.clone().or(usual(0)), self.key.first().cloned().or(usual(1)));
        let (Some(database), Some(table), Some(key)) = (&self.database, table, key) else {
            bail!(
                "give --database with --table and --key, or with --for; or else give --in and --out"
            );
        };
        ensure!(
            !holds_a_password(database),
            "--database holds a password, which every user of this host can see there\n  \
             take it out, and set {PASSWORD_VARIABLE} or give --database-password-file"
        );
        let mut job = InPlace::new(database.clone(), table, key, column.into());
        job.more_keys = self.key.iter().skip(1).cloned().collect();
        job.password = match &self.database_password_file {
            Some(path) => {
                let text = read_text(path, MAX_SECRET_BYTES)?;
                Some(Zeroizing::new(text.trim_end_matches('\n').into()))
            }
            None => std::env::var(PASSWORD_VARIABLE).ok().map(Zeroizing::new),
        };
        if let Some(key) = &self.try_account {
            job.trial = Some(Trial { key: key.clone(), password: read_password()? });
        }
        Ok(job)
    }
}

fn frameworks() -> impl TypedValueParser<Value = Framework> {
    PossibleValuesParser::new(Framework::ALL.iter().map(|it| it.name())).try_map(|name| {
        let found = Framework::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(&name));
        found.copied().ok_or("no such framework")
    })
}

/// It goes by the last `@`, since a password may have any other character of a URL in it.
fn holds_a_password(location: &str) -> bool {
    let after_scheme = location.split_once("://").map_or(location, |(_, rest)| rest);
    after_scheme.rsplit_once('@').is_some_and(|(user, _)| user.contains(':'))
        || location.to_ascii_lowercase().contains("password=")
}
