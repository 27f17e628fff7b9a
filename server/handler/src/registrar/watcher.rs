//! The thread that takes up the registry's changes. It has a connection of its own and does nothing
//! else, so that a revocation waits for no other work.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use blindhash_registry::{Contents, Error as RegistryError, Follower, Reading, Registry};
use tokio::sync::watch;
use tracing::{error, info, warn};

use super::chores::{Every, RECONNECT, Result, TURN, open};
use crate::Error;
use crate::alerts::{Alert, Notifier};
use crate::directory::Directory;
use crate::settings::Settings;

/// An edit made with SQL need not change the revision, so a sealed registry is read this often anyway.
const RECHECK: Duration = Duration::from_secs(5);
/// The least time between two alerts.
const QUIET: Duration = Duration::from_secs(300);

/// What the watcher last found.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) is_unreadable: AtomicBool,
    pub(crate) lacks_key: AtomicBool,
    /// Whether the database holds something that the server does not obey.
    pub(crate) is_distrusted: AtomicBool,
    /// How often the bookkeeper has connected. A file that was replaced still reads as it did, and
    /// only one who writes can tell.
    pub(super) connections: AtomicU64,
}

pub(super) struct Watcher {
    settings: Settings,
    directory: watch::Sender<Arc<Directory>>,
    findings: Arc<Findings>,
    follower: Follower,
    /// The revision that the database last showed, and that of the directory.
    seen: u64,
    obeyed: Option<u64>,
    /// It is there once the registry has had a MAC.
    recheck: Option<Every>,
    /// The key of the table of guesses.
    table_key: [u8; 16],
    /// What is yet to be alerted of, and when that may be.
    unreported: Option<String>,
    quiet_until: Instant,
}

impl Watcher {
    /// Reads the registry, and publishes the first directory.
    pub(super) fn new(
        settings: &Settings,
        registry: &Registry,
        directory: watch::Sender<Arc<Directory>>,
        findings: Arc<Findings>,
    ) -> Result<Self, Error> {
        let mut follower = Follower::default();
        let (seen, mut reading) = (registry.revision()?, follower.read(registry)?);
        if let Some(error) = drop_exposed_engines(&mut reading.contents, settings).pop() {
            return Err(error);
        }
        if reading.contents.apps.is_empty() {
            warn!("the registry has no app yet, so every request will be refused");
        }
        let mut watcher = Self {
            settings: settings.clone(),
            directory,
            findings,
            follower,
            seen,
            obeyed: None,
            recheck: None,
            table_key: [0; 16],
            unreported: None,
            quiet_until: Instant::now(),
        };
        getrandom::fill(&mut watcher.table_key).map_err(std::io::Error::from)?;
        watcher.obey(reading);
        Ok(watcher)
    }

    /// It ends with the bookkeeper, which owns the notifier.
    pub(super) fn run(mut self, server_id: &str, notifier: &Weak<Notifier>) {
        let (mut registry, mut reconnect, mut connections) = (None, Every::new(RECONNECT), 0);
        while notifier.strong_count() > 0 {
            self.report(notifier);
            std::thread::sleep(TURN);
            let latest = self.findings.connections.load(Relaxed);
            let is_stale = std::mem::replace(&mut connections, latest) != latest;
            let opened = match registry.take().filter(|_| !is_stale) {
                Some(registry) => Ok(registry),
                None if is_stale || reconnect.is_due() => open(&self.settings),
                None => continue,
            };
            let result = opened.and_then(|it| self.turn(&it, server_id).map(|()| it));
            let was_unreadable = self.findings.is_unreadable.swap(result.is_err(), Relaxed);
            match result {
                Ok(open) => registry = Some(open),
                Err(error) => self.fail(error, was_unreadable),
            }
        }
    }

    fn fail(&mut self, error: RegistryError, is_logged: bool) {
        if !is_logged {
            error!("{error}\n  the server takes up no change");
        }
        // The revision may read well while the rest does not.
        let Some(recheck) = &mut self.recheck else { return };
        *recheck = Every::new(RECHECK);
        if !matches!(error, RegistryError::Open { .. } | RegistryError::Database(_)) {
            self.distrust(Some(error));
        }
    }

    fn turn(&mut self, registry: &Registry, server_id: &str) -> Result {
        let revision = registry.revision()?;
        // A registry that has never been written is one that was lost and is not restored yet.
        let is_new = revision != self.seen && revision != 0;
        if !(is_new || self.recheck.as_mut().is_some_and(Every::is_due)) {
            return Ok(());
        }
        match self.follower.read(registry) {
            Ok(reading) => self.obey(reading),
            Err(error @ (RegistryError::Unvouched | RegistryError::Older)) => {
                self.follower.note_refusal(registry, server_id, &error, revision)?;
                self.distrust(Some(error));
            }
            Err(error) => return Err(error),
        }
        self.seen = revision;
        Ok(())
    }

    fn obey(&mut self, reading: Reading) {
        let Reading { mut contents, revision, is_vouched, has_edits, key_error, .. } = reading;
        self.recheck = is_vouched.then(|| Every::after(RECHECK));
        self.distrust(has_edits.then_some(RegistryError::Edited));
        if self.obeyed.replace(revision) == Some(revision) {
            return;
        }
        self.findings.lacks_key.store(key_error.is_some(), Relaxed);
        if let Some(error) = key_error {
            error!("{error}\n  the server goes on with the keys that it has, until you restart it");
        }
        for error in drop_exposed_engines(&mut contents, &self.settings) {
            error!("{error}\n  the server goes on without that engine");
        }
        let before = Arc::clone(&self.directory.borrow());
        let directory = before.successor(contents, self.settings.cores.len(), self.table_key);
        self.directory.send_replace(directory.into());
    }

    fn distrust(&mut self, cause: Option<RegistryError>) {
        match (self.findings.is_distrusted.swap(cause.is_some(), Relaxed), cause) {
            (false, Some(cause)) => {
                error!("{cause}");
                self.unreported = cause.to_string().lines().next().map(String::from);
            }
            (true, None) => info!("the registry is as its key vouches again"),
            _ => {}
        }
    }

    /// Each server speaks for itself, because the writer could forge another's claim to the alert.
    fn report(&mut self, notifier: &Weak<Notifier>) {
        let is_due = Instant::now() >= self.quiet_until;
        if let Some((cause, notifier)) = self.unreported.take_if(|_| is_due).zip(notifier.upgrade())
        {
            let message =
                format!("A server has found that {cause}. Run `blindhash registry diff`.");
            let alert = Alert::new("registry_distrusted", "registry".into(), message);
            notifier.send(alert, &self.settings.notify);
            self.quiet_until = Instant::now() + QUIET;
        }
    }
}

/// Takes out the engines to which keys would travel in the clear, and says which they were.
fn drop_exposed_engines(contents: &mut Contents, settings: &Settings) -> Vec<Error> {
    let lists = contents.volumes.values_mut().filter(|_| !settings.private_network);
    let exposed =
        lists.flat_map(|volume| volume.engines.extract_if(.., |engine| !engine.is_loopback()));
    exposed.map(Error::NotLoopback).collect()
}
