//! Converts a column where it stands, while the application goes on using it.
//!
//! The table is its own checkpoint: a row that is done needs nothing, so a second run resumes.

mod pass;
mod report;
mod survey;

use std::sync::Arc;

use zeroize::Zeroizing;

use self::pass::Pass;
pub use self::report::{InPlaceReport, LeftKey};
use self::survey::Survey;
pub use self::survey::{Plan, Trial};
use crate::convert::{Converter, Work};
use crate::database::{Database, Target};
use crate::doubts::Doubts;
use crate::outcome::NO_PASSWORD;
use crate::{Action, Error, Options, Progress};

/// The application may write behind a pass, so passes are made until one finds nothing to do.
const MAX_PASSES: u32 = 4;

/// One conversion of one column in a database.
#[non_exhaustive]
pub struct InPlace {
    /// The path of a SQLite file, or a `postgres://` or `mysql://` URL.
    pub database: String,
    /// The database's password. Without it, `PGPASSWORD` or `MYSQL_PWD` is used.
    pub password: Option<Zeroizing<String>>,
    /// The table's name, with or without its schema's.
    pub table: String,
    /// A column that tells every row from every other.
    pub key: String,
    /// The rest of a key that has several columns.
    pub more_keys: Vec<String>,
    /// The column that holds the hashes. If it holds JSON, the keys follow its name, joined by dots.
    pub column: String,
    /// How to read them.
    pub options: Options,
    /// An account whose password must match before anything is written.
    pub trial: Option<Trial>,
}

impl InPlace {
    /// With no password, no options and no trial.
    pub fn new(database: String, table: String, key: String, column: String) -> Self {
        let options = Options::default();
        Self {
            database,
            password: None,
            table,
            key,
            more_keys: Vec::new(),
            column,
            options,
            trial: None,
        }
    }

    /// Says what [`run`](Self::run) would do. It writes nothing, and needs no service.
    pub fn dry_run(
        self,
        plan: Plan,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<InPlaceReport, Error> {
        block_on(async {
            let mut database = Database::open(self.target()).await?;
            let (options, trial) = (&self.options, self.trial.as_ref());
            let survey = Survey { plan: &plan, options, trial, converter: None };
            let mut doubts = Doubts::new(options, matches!(plan, Plan::Blind { .. }));
            let report = survey.run(&mut database, &mut doubts, &mut on_progress).await;
            database.close().await;
            Ok(report?.with_warnings(doubts))
        })
    }

    /// Checks the whole column, and then converts it. It calls `on_progress` a few times a second.
    pub fn run(
        self,
        action: Action,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<InPlaceReport, Error> {
        block_on(async {
            let mut database = Database::open(self.target()).await?;
            let report = self.convert(&mut database, action, &mut on_progress).await;
            database.close().await;
            report
        })
    }

    async fn convert(
        &self,
        database: &mut Database,
        action: Action,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<InPlaceReport, Error> {
        let converter = Converter::start(action, self.options.clone()).await?;
        let converter = Arc::new(Converter { skips_current: true, ..converter });
        let plan = match &converter.work {
            Work::Blind { service } => {
                let key = service.first_call(|client| client.escrow_key()).await?;
                Plan::Blind { has_escrow: key.is_some() }
            }
            Work::Unblind { key } => Plan::Unblind { key: key.clone() },
            Work::Reblind { key, .. } => Plan::Reblind { key: key.clone() },
        };
        let (options, trial) = (&converter.options, self.trial.as_ref());
        let survey = Survey { plan: &plan, options, trial, converter: Some(&converter) };
        let mut doubts = converter.doubts();
        let foreseen = survey.run(database, &mut doubts, on_progress).await?;
        foreseen.check_width()?;
        doubts.tell();

        let (rows, expected) = (foreseen.tally.rows, foreseen.tally.converted.values().sum());
        let pass = Pass { converter, rows, expected };
        let mut report = pass.run(database, &mut doubts, on_progress).await?;
        for _ in 1..MAX_PASSES {
            if report.unsettled > 0 {
                report.add(pass.run(database, &mut doubts, on_progress).await?);
            }
        }
        // Where an earlier run has done the rest, the key is right and the rows are to be listed.
        let is_begun = report.tally.skipped.keys().any(|reason| reason != NO_PASSWORD);
        if report.tally.has_other_key && report.tally.converted.is_empty() && !is_begun {
            return Err(Error::WrongKey);
        }
        if matches!(plan, Plan::Blind { .. }) {
            report.leftovers = database.leftovers().await?;
        }
        Ok(report.with_warnings(doubts))
    }

    fn target(&self) -> Target {
        Target {
            location: self.database.clone(),
            password: self.password.clone(),
            table: self.table.clone(),
            keys: [std::slice::from_ref(&self.key), &self.more_keys].concat(),
            column: self.column.clone(),
            options: self.options.clone(),
        }
    }
}

fn block_on<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
    let runtime = runtime.map_err(Error::Threads)?;
    let result = runtime.block_on(work);
    // A plain drop would wait for a name lookup that hangs.
    runtime.shutdown_background();
    result
}
