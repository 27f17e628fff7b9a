//! The thread that writes to the registry: heartbeats, shared limits, counts and alerts.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use blindhash_registry::{Registry, now_ms};
use tokio::sync::watch;
use tracing::{error, info};

use super::books::Books;
use super::chores::{Every, RECONNECT, Result, TURN, open};
use super::disputes::Disputes;
use super::outages::Outages;
use super::watcher::Findings;
use crate::alerts::Notifier;
use crate::directory::Directory;
use crate::fleet::Fleet;
use crate::settings::Settings;

const HEARTBEAT: Duration = Duration::from_secs(2);
const BOOKKEEPING: Duration = Duration::from_secs(1);
const FORGETTING: Duration = Duration::from_secs(3600);

pub(super) struct Bookkeeper {
    settings: Settings,
    /// This server's name in the registry.
    id: String,
    directory: watch::Receiver<Arc<Directory>>,
    fleet: Arc<Fleet>,
    findings: Arc<Findings>,
    notifier: Arc<Notifier>,
    books: Books,
    outages: Outages,
    disputes: Disputes,
    shared_at: Instant,
    heartbeat: Every,
    bookkeeping: Every,
    forgetting: Every,
    /// Old counts go a few at each turn, so that they keep no lock from a command.
    is_forgetting: bool,
}

impl Bookkeeper {
    pub(super) fn new(
        settings: &Settings,
        id: String,
        directory: watch::Receiver<Arc<Directory>>,
        fleet: Arc<Fleet>,
        findings: Arc<Findings>,
        notifier: Arc<Notifier>,
    ) -> Self {
        Self {
            settings: settings.clone(),
            id,
            directory,
            fleet,
            findings,
            notifier,
            books: Books::default(),
            outages: Outages::default(),
            disputes: Disputes::default(),
            shared_at: Instant::now(),
            heartbeat: Every::new(HEARTBEAT),
            bookkeeping: Every::new(BOOKKEEPING),
            forgetting: Every::new(FORGETTING),
            is_forgetting: false,
        }
    }

    pub(super) fn run(mut self, registry: Registry, stopped: &mpsc::Receiver<()>) {
        let (mut registry, mut reconnect, mut was_up) =
            (Some(registry), Every::new(RECONNECT), true);
        while stopped.recv_timeout(TURN) == Err(RecvTimeoutError::Timeout) {
            let directory = self.directory();
            self.books.gather(&directory, now_ms() / 1000, self.settings.keep_counts);
            self.outages.look(&directory, registry.as_ref(), &self.notifier, &self.settings.notify);
            self.disputes.look(&directory, &self.notifier, &self.settings.notify);
            let opened = match registry.take() {
                Some(registry) => Ok(registry),
                None if reconnect.is_due() => open(&self.settings)
                    .inspect(|_| _ = self.findings.connections.fetch_add(1, Relaxed)),
                None => continue,
            };
            let result = opened.and_then(|it| self.turn(&it).map(|()| it));
            match (&result, std::mem::replace(&mut was_up, result.is_ok())) {
                (Ok(_), false) => info!("the registry is back"),
                (Err(error), true) => error!("{error}\n  the server goes on from memory"),
                _ => {}
            }
            registry = result.ok();
        }
        let directory = self.directory();
        self.books.gather(&directory, now_ms() / 1000, self.settings.keep_counts);
        let last = |registry: Registry| {
            self.books.write(&registry, &self.id, &directory, &self.notifier)?;
            registry.leave(&self.id)
        };
        if let Err(error) = registry.map_or_else(|| open(&self.settings), Ok).and_then(last) {
            error!("the last counts are lost: {error}");
        }
    }

    fn turn(&mut self, registry: &Registry) -> Result {
        if self.heartbeat.is_due() {
            registry.heartbeat(&self.id)?;
        }
        let (directory, keep_counts) = (self.directory(), self.settings.keep_counts);
        let period = std::mem::replace(&mut self.shared_at, Instant::now()).elapsed();
        self.fleet.share_limits(registry, &directory, period)?;
        if self.bookkeeping.is_due() {
            self.books.write(registry, &self.id, &directory, &self.notifier)?;
        }
        self.is_forgetting |= self.forgetting.is_due();
        if self.is_forgetting {
            let before_s = (now_ms() / 1000).saturating_sub(keep_counts.as_secs());
            self.is_forgetting = registry.forget_some_counts(before_s)?;
        }
        Ok(())
    }

    fn directory(&self) -> Arc<Directory> {
        Arc::clone(&self.directory.borrow())
    }
}
