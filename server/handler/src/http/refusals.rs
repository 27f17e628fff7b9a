//! The count and the log of refused requests. The log has a cap, and a slow reader of it never holds up a core.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};

use blindhash_registry::AppName;
use tracing::warn;

use super::response::{REASONS, Refusal};
use crate::meters::Tally;

const LINES_PER_SECOND: u64 = 10;
const SECOND: Duration = Duration::from_secs(1);

pub(crate) struct Refusals {
    tally: Tally<{ REASONS.len() }>,
    started: Instant,
    lines: SyncSender<(Refusal, Option<AppName>, IpAddr)>,
    /// Each second since the start has its own range of tickets, and a line takes the next.
    next_ticket: AtomicU64,
    unlogged: Arc<AtomicU64>,
}

impl Refusals {
    /// Starts the thread that writes, which ends when this is dropped.
    pub(crate) fn start(cores: usize) -> io::Result<Self> {
        let (lines, receiver) = mpsc::sync_channel(4 * LINES_PER_SECOND as usize);
        let (tally, started) = (Tally::new(cores), Instant::now());
        let log = Self {
            tally,
            started,
            lines,
            next_ticket: AtomicU64::new(0),
            unlogged: Arc::default(),
        };
        let (unlogged, mut summed_at) = (Arc::clone(&log.unlogged), Instant::now());
        std::thread::Builder::new().name("refusals".into()).spawn(move || {
            loop {
                match receiver.recv_timeout(SECOND) {
                    Ok((refusal, app, client)) => {
                        let app = app.map_or("-".into(), |app| app.to_string());
                        warn!(%app, %client, reason = refusal.reason(), "refused");
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                if summed_at.elapsed() >= SECOND && unlogged.load(Relaxed) > 0 {
                    warn!("{} more refusals were not logged", unlogged.swap(0, Relaxed));
                    summed_at = Instant::now();
                }
            }
        })?;
        Ok(log)
    }

    /// The count for each reason.
    pub(crate) fn totals(&self) -> Vec<(&'static str, u64)> {
        REASONS.iter().copied().zip(self.tally.totals()).collect()
    }

    pub(super) fn note(
        &self,
        core: usize,
        refusal: Refusal,
        app: Option<&AppName>,
        client: IpAddr,
        now: Instant,
    ) {
        self.tally.add(core, refusal as usize, 1);
        let first = (now - self.started).as_secs() * LINES_PER_SECOND;
        let take = |next: u64| (next < first + LINES_PER_SECOND).then(|| next.max(first) + 1);
        let has_ticket = self.next_ticket.fetch_update(Relaxed, Relaxed, take).is_ok();
        if !has_ticket || self.lines.try_send((refusal, app.cloned(), client)).is_err() {
            self.unlogged.fetch_add(1, Relaxed);
        }
    }
}
