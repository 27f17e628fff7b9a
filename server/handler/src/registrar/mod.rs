//! The two threads that do all of a server's talking with the registry, beside the request path.

mod bookkeeper;
mod books;
mod chores;
mod disputes;
mod outages;
mod watcher;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::Builder;
use std::time::Instant;

use blindhash_registry::new_server_id;
use tokio::sync::watch;
use tracing::error;

use bookkeeper::Bookkeeper;
use watcher::{Findings, Watcher};

use crate::Error;
use crate::alerts::Notifier;
use crate::directory::Directory;
use crate::fleet::Fleet;
use crate::settings::Settings;

/// The running threads.
pub(crate) struct Registrar {
    pub(crate) findings: Arc<Findings>,
    stop: mpsc::Sender<()>,
    /// It closes when the bookkeeper ends.
    ended: Mutex<mpsc::Receiver<()>>,
}

impl Registrar {
    /// Returns once the directory has been read.
    pub(crate) fn start(
        settings: &Settings,
        directory: watch::Sender<Arc<Directory>>,
        fleet: Arc<Fleet>,
        notifier: Notifier,
    ) -> Result<Self, Error> {
        let (registry, findings, id) = (chores::open(settings)?, Arc::default(), new_server_id());
        let (current, notifier) = (directory.subscribe(), Arc::new(notifier));
        let watcher = Watcher::new(settings, &registry, directory, Arc::clone(&findings))?;
        let (its_id, its_notifier) = (id.clone(), Arc::downgrade(&notifier));
        Builder::new().name("watcher".into()).spawn(move || watcher.run(&its_id, &its_notifier))?;

        let keeper = Bookkeeper::new(settings, id, current, fleet, Arc::clone(&findings), notifier);
        let ((stop, stopped), (running, ended)) = (mpsc::channel(), mpsc::channel());
        Builder::new().name("bookkeeper".into()).spawn(move || {
            let _running = running;
            keeper.run(registry, &stopped);
        })?;
        Ok(Self { findings, stop, ended: Mutex::new(ended) })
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
