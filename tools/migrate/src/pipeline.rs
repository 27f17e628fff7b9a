//! Reads rows, converts many at once, and writes them in their order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinHandle;

use crate::convert::Converter;
use crate::limits::{MAX_ROW_BYTES, PROGRESS_INTERVAL};
use crate::outcome::{NO_PASSWORD, NOT_BLINDED, Outcome};
use crate::pace::Paced;
use crate::staging::Staging;
use crate::table::{Content, Row, Table};
use crate::{Column, Error, Job, Options, Progress, Report, TableError, Tally};

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// Rows are read this far beyond the requests under way, so that one slow row stalls nothing.
const READ_AHEAD_ROWS: usize = 512;

impl Job {
    /// Runs to the end, calling `on_progress` a few times a second.
    ///
    /// After an error or a crash, running the same job again goes on from the last checkpoint.
    pub fn run(self, on_progress: impl FnMut(Progress)) -> Result<Report, Error> {
        self.run_with(Options::default(), on_progress)
    }

    /// As [`run`](Self::run), for hashes that need more said of them.
    pub fn run_with(
        self,
        options: Options,
        on_progress: impl FnMut(Progress),
    ) -> Result<Report, Error> {
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
        runtime.map_err(Error::Threads)?.block_on(run(self, options, on_progress))
    }
}

async fn run(
    job: Job,
    options: Options,
    mut on_progress: impl FnMut(Progress),
) -> Result<Report, Error> {
    let Job { input, output, column, action } = job;
    let mut table = Table::open(&input, &column, &options).map_err(Error::input(&input))?;
    Staging::check_vacant(&output)?;
    let converter = Arc::new(Converter::start(action, options).await?);
    let identity = format!("{} {}", converter.identity().await?, table.identity());
    let mut staging = Staging::open(&output, identity, table.encoding())?;
    let mut doubts = converter.doubts();
    let mut next_row = |table: &mut Table| {
        let row = table.next_row().map_err(Error::input(&input))?;
        if let Some(Row { content: Content::Cell(cell), .. }) = &row {
            doubts.note(&cell.value)?;
            doubts.tell();
        }
        Ok(row)
    };
    staging.skip_done_rows(|| next_row(&mut table))?;
    let resumed_rows = staging.tally().rows;

    let mut window = Window::new(Arc::clone(&converter));
    let (mut shown_at, mut saved_at) = (Instant::now(), Instant::now());
    loop {
        while window.has_room() {
            let Some(row) = next_row(&mut table)? else { break };
            window.push(row);
        }
        if window.rows.is_empty() {
            break;
        }
        match window.pop().await? {
            Some((row, Ok(outcome))) => staging.write(&row, outcome.as_ref())?,
            Some((_, Err(reason))) => {
                staging.checkpoint()?;
                return Err(Error::Stopped { row: staging.tally().rows + 1, reason });
            }
            None => {}
        }
        if saved_at.elapsed() >= CHECKPOINT_INTERVAL {
            staging.checkpoint()?;
            saved_at = Instant::now();
        }
        if shown_at.elapsed() >= PROGRESS_INTERVAL {
            on_progress(Progress {
                rows: staging.tally().rows,
                fraction: table.fraction_before(window.bytes),
                is_waiting: converter.service().is_some_and(Paced::is_waiting),
                is_checking: false,
            });
            shown_at = Instant::now();
        }
    }

    // Each mistake would give a copy of the input that passes for a result.
    let tally = staging.tally();
    let mistake = match column {
        Column::Named(name) if table.has_an_object() && !tally.has_column && tally.left == 0 => {
            Error::input(&input)(TableError::NoKey(name))
        }
        _ if tally.has_other_key && tally.converted.is_empty() => Error::WrongKey,
        _ if holds_no_record(tally) => Error::NoRecords,
        _ => match doubts.check_all() {
            Ok(()) => return staging.finish(resumed_rows, doubts.into_warnings()),
            Err(doubt) => doubt,
        },
    };
    staging.discard()?;
    Err(mistake)
}

/// Whether a job that reads records has met other values, and no record.
fn holds_no_record(tally: &Tally) -> bool {
    let (skipped, mut reasons) = (&tally.skipped, tally.skipped.keys());
    let nothing_else = reasons.all(|reason| [NOT_BLINDED, NO_PASSWORD].contains(&&**reason));
    skipped.contains_key(NOT_BLINDED)
        && nothing_else
        && tally.converted.is_empty()
        && tally.left == 0
}

/// What became of a row, which is nothing if it is a header or a blank line.
type Converted = Result<Option<Outcome>, blindhash_client::Error>;

/// The rows that have been read and not yet written.
struct Window {
    converter: Arc<Converter>,
    rows: VecDeque<(Row, Work)>,
    bytes: usize,
    max_rows: usize,
}

enum Work {
    Done(Option<Outcome>),
    Running(JoinHandle<Converted>),
}

impl Window {
    fn new(converter: Arc<Converter>) -> Self {
        let max_rows = converter.service().map_or(0, Paced::concurrency) + READ_AHEAD_ROWS;
        Self { converter, rows: VecDeque::new(), bytes: 0, max_rows }
    }

    fn has_room(&self) -> bool {
        self.rows.len() < self.max_rows && self.bytes < MAX_ROW_BYTES
    }

    fn push(&mut self, row: Row) {
        let work = match &row.content {
            Content::Filler => Work::Done(None),
            Content::Absent => Work::Done(Some(Outcome::Skipped(NO_PASSWORD))),
            Content::Unreadable(reason) => Work::Done(Some(Outcome::Left(reason.clone()))),
            Content::Cell(cell) => {
                let (converter, value) = (Arc::clone(&self.converter), cell.value.clone());
                Work::Running(tokio::spawn(
                    async move { converter.convert(&value).await.map(Some) },
                ))
            }
        };
        self.bytes += row.bytes.len();
        self.rows.push_back((row, work));
    }

    /// The oldest row, unless it is still under way when progress is next due.
    async fn pop(&mut self) -> Result<Option<(Row, Converted)>, Error> {
        let converted = match self.rows.front_mut() {
            Some((_, Work::Done(outcome))) => Ok(outcome.take()),
            Some((_, Work::Running(task))) => {
                let Ok(joined) = tokio::time::timeout(PROGRESS_INTERVAL, task).await else {
                    return Ok(None);
                };
                joined.map_err(|error| Error::Threads(error.into()))?
            }
            None => return Ok(None),
        };
        Ok(self.rows.pop_front().map(|(row, _)| {
            self.bytes -= row.bytes.len();
            (row, converted)
        }))
    }
}
