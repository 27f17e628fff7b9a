//! The thread that does all of a server's talking with the registry, beside the request path.

mod books;
mod disputes;
mod outages;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use blindhash_registry::{Contents, Registry, new_server_id, now_ms};
use tokio::sync::watch;
use tracing::{error, info, warn};

use books::Books;
use disputes::Disputes;
use outages::Outages;

use crate::Error;
use crate::alerts::Notifier;
use crate::directory::Directory;
use crate::fleet::Fleet;
use crate::settings::Settings;

const TURN: Duration = Duration::from_millis(200);
const RECONNECT: Duration = Duration::from_secs(1);
const HEARTBEAT: Duration = Duration::from_secs(2);
const BOOKKEEPING: Duration = Duration::from_secs(1);
const FORGETTING: Duration = Duration::from_secs(3600);

type Result<T = (), E = blindhash_registry::Error> = std::result::Result<T, E>;

/// The running thread.
pub(crate) struct Registrar {
    /// Whether the server's key opened the registry when that last changed.
    pub(crate) key_fits: Arc<AtomicBool>,
    stop: mpsc::Sender<()>,
    /// It closes when the thread ends.
    ended: Mutex<mpsc::Receiver<()>>,
}

struct Work {
    settings: Settings,
    directory: watch::Sender<Arc<Directory>>,
    fleet: Arc<Fleet>,
    /// This server's name in the registry.
    id: String,
    revision: u64,
    /// What was last read with a key that fitted.
    known: Contents,
    key_fits: Arc<AtomicBool>,
    /// The key of the table of guesses.
    table_key: [u8; 16],
    books: Books,
    outages: Outages,
    disputes: Disputes,
    notifier: Notifier,
    shared_at: Instant,
    heartbeat: Every,
    bookkeeping: Every,
    forgetting: Every,
    /// Old counts go a few at each turn, so that a revocation does not wait for them.
    is_forgetting: bool,
}

/// When a chore is next due.
struct Every(Duration, Instant);

impl Registrar {
    /// Returns once the directory has been read.
    pub(crate) fn start(
        settings: &Settings,
        directory: watch::Sender<Arc<Directory>>,
        fleet: Arc<Fleet>,
        notifier: Notifier,
    ) -> Result<Self, Error> {
        let registry = open(settings)?;
        let (revision, mut contents) = (registry.revision()?, registry.contents()?);
        if let Some(error) = drop_exposed_engines(&mut contents, settings).pop() {
            return Err(error);
        }
        if contents.apps.is_empty() {
            warn!("the registry has no app yet, so every request will be refused");
        }
        let (mut table_key, key_fits) = ([0; 16], Arc::new(AtomicBool::new(true)));
        getrandom::fill(&mut table_key).map_err(std::io::Error::from)?;
        let work = Work {
            settings: settings.clone(),
            directory,
            fleet,
            id: new_server_id(),
            revision,
            known: contents.clone(),
            key_fits: Arc::clone(&key_fits),
            table_key,
            books: Books::default(),
            outages: Outages::default(),
            disputes: Disputes::default(),
            notifier,
            shared_at: Instant::now(),
            heartbeat: Every::new(HEARTBEAT),
            bookkeeping: Every::new(BOOKKEEPING),
            forgetting: Every::new(FORGETTING),
            is_forgetting: false,
        };
        work.publish(contents);
        let ((stop, stopped), (running, ended)) = (mpsc::channel(), mpsc::channel());
        std::thread::Builder::new().name("registrar".into()).spawn(move || {
            let _running = running;
            work.run(registry, &stopped);
        })?;
        Ok(Self { key_fits, stop, ended: Mutex::new(ended) })
    }

    /// Has it write the last counts and end. A database that is locked or hangs is not waited for
    /// beyond `deadline`; it undoes whatever was left half written.
    pub(crate) fn stop(&mut self, deadline: Instant) {
        let _ = self.stop.send(());
        let ended = self.ended.get_mut().unwrap_or_else(PoisonError::into_inner);
        if ended.recv_timeout(deadline - Instant::now()) == Err(RecvTimeoutError::Timeout) {
            error!("the last counts may be lost: the registry has not answered in time");
        }
    }
}

impl Work {
    fn run(mut self, registry: Registry, stopped: &mpsc::Receiver<()>) {
        let (mut registry, mut reconnect, mut was_up) =
            (Some(registry), Every::new(RECONNECT), true);
        while stopped.recv_timeout(TURN) == Err(RecvTimeoutError::Timeout) {
            let directory = self.directory();
            self.books.gather(&directory, now_ms() / 1000, self.settings.keep_counts);
            self.outages.look(&directory, registry.as_ref(), &self.notifier, &self.settings.notify);
            self.disputes.look(&directory, &self.notifier, &self.settings.notify);
            let opened = match registry.take() {
                Some(registry) => Ok(registry),
                None if reconnect.is_due() => open(&self.settings),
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
        // A registry that has never been written is one that was lost and is not restored yet.
        let revision = registry.revision()?;
        if revision != self.revision && revision != 0 {
            let mut contents = self.read(registry)?;
            for error in drop_exposed_engines(&mut contents, &self.settings) {
                error!("{error}\n  the server goes on without that engine");
            }
            self.publish(contents);
            self.revision = revision;
        }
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

    /// A registry that is sealed, or gets a new key, must not keep a revocation from this server.
    fn read(&mut self, registry: &Registry) -> Result<Contents> {
        match registry.contents() {
            Err(blindhash_registry::Error::Key(error)) => {
                self.key_fits.store(false, Relaxed);
                error!(
                    "{error}\n  the server goes on with the keys that it has, until you restart it"
                );
                registry.contents_with_keys_of(&self.known)
            }
            contents => {
                self.known = contents?;
                self.key_fits.store(true, Relaxed);
                Ok(self.known.clone())
            }
        }
    }

    fn directory(&self) -> Arc<Directory> {
        Arc::clone(&self.directory.borrow())
    }

    fn publish(&self, contents: Contents) {
        let directory =
            self.directory().successor(contents, self.settings.cores.len(), self.table_key);
        self.directory.send_replace(directory.into());
    }
}

impl Every {
    fn new(interval: Duration) -> Self {
        Self(interval, Instant::now())
    }

    fn is_due(&mut self) -> bool {
        let due = Instant::now() >= self.1;
        if due {
            self.1 = Instant::now() + self.0;
        }
        due
    }
}

fn open(settings: &Settings) -> Result<Registry> {
    Ok(Registry::open(&settings.registry)?.with_key(settings.registry_key.clone()))
}

/// Takes out the engines to which keys would travel in the clear, and says which they were.
fn drop_exposed_engines(contents: &mut Contents, settings: &Settings) -> Vec<Error> {
    let lists = contents.volumes.values_mut().filter(|_| !settings.private_network);
    let exposed =
        lists.flat_map(|volume| volume.engines.extract_if(.., |engine| !engine.is_loopback()));
    exposed.map(Error::NotLoopback).collect()
}
