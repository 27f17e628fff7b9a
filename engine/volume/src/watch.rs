//! Waiting for a mount that may hang.
//!
//! A call that hangs cannot be cancelled. So it is made on a thread of its own, which is left
//! behind, and the mount gets no more calls until that thread is back.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::progress::Progress;

/// A mount that completes no call in this long is given up, if there is nothing else to try.
pub(crate) const LONG_PATIENCE: Duration = Duration::from_secs(20);
const GLANCE: Duration = Duration::from_millis(100);

/// The threads that were left behind on one mount, and when.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hangs(Arc<Mutex<Vec<Hang>>>);
type Hang = (Instant, Weak<()>);

/// How long to wait for each call on a mount. By default, for ever.
#[derive(Clone, Default)]
pub(crate) struct Watch(Option<(Duration, Hangs)>);

/// A thread that makes calls under a [`Watch`], and sends back their results.
pub(crate) struct Watched<T> {
    results: Receiver<T>,
    running: Weak<()>,
    watch: Watch,
}

impl Hangs {
    pub(crate) fn watch(&self, patience: Duration) -> Watch {
        Watch(Some((patience, self.clone())))
    }

    /// When the oldest call that still hangs was left behind.
    pub(crate) fn since(&self) -> Option<Instant> {
        self.list().iter().find(|(_, running)| running.strong_count() > 0).map(|(since, _)| *since)
    }

    /// Whether a call still hangs, or one was left behind after `time`.
    pub(crate) fn any_after(&self, time: Instant) -> bool {
        self.since().is_some() || self.list().iter().any(|(since, _)| *since >= time)
    }

    fn add(&self, running: &Weak<()>) {
        let mut list = self.list();
        list.retain(|(_, other)| other.strong_count() > 0 && !other.ptr_eq(running));
        list.push((Instant::now(), running.clone()));
    }

    fn list(&self) -> MutexGuard<'_, Vec<Hang>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Watch {
    /// Runs `calls` on a new thread, unless the mount is known to hang.
    pub(crate) fn start<T: Send + 'static>(
        &self,
        calls: impl FnOnce(&Sender<T>) + Send + 'static,
    ) -> Result<Watched<T>> {
        let ((sender, results), token) = (mpsc::channel(), Arc::new(()));
        let watched = Watched { results, running: Arc::downgrade(&token), watch: self.clone() };
        if self.0.as_ref().is_none_or(|(_, hangs)| hangs.since().is_none()) {
            let thread = std::thread::Builder::new().name("feed".into()).stack_size(1 << 17);
            let work = move || {
                let _running = token;
                calls(&sender);
            };
            blindhash_sys::spawn(thread, work).map_err(Error::Thread)?;
        }
        Ok(watched)
    }
}

impl<T> Watched<T> {
    /// The next result. After one timeout, nothing more should be asked of it.
    pub(crate) fn next(&self, progress: &Progress) -> Result<io::Result<T>> {
        // Counting the waits, and not the clock, keeps a pause of this process from timing out.
        let mut waited = Duration::ZERO;
        loop {
            match (self.results.recv_timeout(GLANCE), &self.watch.0) {
                (Ok(result), _) => return Ok(Ok(result)),
                (Err(RecvTimeoutError::Disconnected), _) => return Ok(Err(no_answer())),
                (_, Some((patience, hangs))) if waited >= *patience => {
                    hangs.add(&self.running);
                    return Ok(Err(no_answer()));
                }
                _ => waited += GLANCE,
            }
            progress.advance(0)?;
        }
    }
}

pub(crate) fn no_answer() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "the mount does not answer")
}
