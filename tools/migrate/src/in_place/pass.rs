//! Goes through the table once, in batches, and writes one batch while the next is converted.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::report::InPlaceReport;
use crate::convert::Converter;
use crate::database::{Change, Database, Row};
use crate::doubts::Doubts;
use crate::limits::PROGRESS_INTERVAL;
use crate::outcome::Outcome;
use crate::pace::Paced;
use crate::{Error, Progress};

/// Few enough that a login waits only milliseconds for a row's lock.
const BATCH_ROWS: u32 = 250;

pub(super) struct Pass {
    pub(super) converter: Arc<Converter>,
    /// About how many rows there are.
    pub(super) rows: u64,
    /// How many of them the survey found to convert.
    pub(super) expected: u64,
}

type Batch = Vec<(Row, JoinHandle<Result<Outcome, blindhash_client::Error>>)>;

impl Pass {
    pub(super) async fn run(
        &self,
        database: &mut Database,
        doubts: &mut Doubts,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<InPlaceReport, Error> {
        // Under a low rate, a crash still loses only a second's work.
        let rate = self.converter.service().and_then(Paced::rate);
        let most = rate.map_or(BATCH_ROWS, |rate| rate.get().min(BATCH_ROWS));
        let mut report = InPlaceReport::new(database.width());
        let mut shown_at = Instant::now();
        let mut show = |rows| {
            if shown_at.elapsed() >= PROGRESS_INTERVAL {
                let is_waiting = self.converter.service().is_some_and(Paced::is_waiting);
                on_progress(Progress { is_waiting, ..Progress::of(rows, self.rows) });
                shown_at = Instant::now();
            }
        };
        let mut batch = self.start(database.read(None, most).await?, doubts)?;
        while let Some((last, _)) = batch.last() {
            // New rows may be added at the end faster than they are converted.
            if report.unsettled > self.expected + u64::from(most) {
                batch.iter().for_each(|(_, task)| task.abort());
                (report.is_outrun, report.tally.rows) = (true, report.tally.rows.max(self.rows));
                break;
            }
            let next = self.start(database.read(Some(&last.key), most).await?, doubts)?;
            finish(std::mem::replace(&mut batch, next), database, &mut report, &mut show).await?;
        }
        Ok(report)
    }

    fn start(&self, rows: Vec<Row>, doubts: &mut Doubts) -> Result<Batch, Error> {
        // The application may have stored another kind since the survey.
        rows.iter().flat_map(|row| &row.value).try_for_each(|value| doubts.note(value))?;
        doubts.check()?;
        doubts.tell();
        let start = |row: Row| {
            let (converter, value) = (Arc::clone(&self.converter), row.value.clone());
            let task = tokio::spawn(async move {
                match value {
                    Ok(value) => converter.convert(&value).await,
                    Err(reason) => Ok(Outcome::Left(reason)),
                }
            });
            (row, task)
        };
        Ok(rows.into_iter().map(start).collect())
    }
}

async fn finish(
    batch: Batch,
    database: &mut Database,
    report: &mut InPlaceReport,
    show: &mut impl FnMut(u64),
) -> Result<(), Error> {
    // A database says only how many rows it changed, so each scheme is written apart.
    let mut changes = BTreeMap::<&str, Vec<Change>>::new();
    for (row, mut task) in batch {
        let joined = loop {
            show(report.tally.rows);
            if let Ok(joined) = timeout(PROGRESS_INTERVAL, &mut task).await {
                break joined.map_err(|error| Error::Threads(error.into()))?;
            }
        };
        match joined.map_err(|reason| Error::Stopped { row: report.tally.rows + 1, reason })? {
            Outcome::Converted { scheme, text, needs_package } => {
                report.tally.rows += 1;
                report.tally.needing_package += u64::from(needs_package);
                report.tally.longest = report.tally.longest.max(row.frame_bytes() + text.len());
                changes.entry(scheme).or_default().extend(row.change(text));
            }
            outcome => report.count(&row.key, &outcome)?,
        }
    }
    // The application may have stored a longer hash since the survey.
    report.check_width()?;
    for (scheme, changes) in changes {
        let changed = database.write(&changes).await?;
        report.tally.count_converted(scheme, changed, 0);
        report.overtaken += (changes.len() as u64).saturating_sub(changed);
        report.unsettled += changes.len() as u64;
    }
    Ok(())
}
