//! How far long work has come, and the means to slow it down or stop it.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// How long a command waits for another process that is writing the same file.
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// Counts bytes. Workers add to it, and another thread may watch.
#[derive(Debug, Default)]
pub struct Progress {
    done: AtomicU64,
    total: AtomicU64,
    stopped: AtomicBool,
    bytes_per_second: Option<NonZeroU64>,
}

impl Progress {
    /// Progress that holds its worker below a rate.
    pub fn throttled(bytes_per_second: NonZeroU64) -> Self {
        Self { bytes_per_second: Some(bytes_per_second), ..Self::default() }
    }

    /// The bytes done, and the bytes expected in all.
    pub fn position(&self) -> (u64, u64) {
        (self.done.load(Relaxed), self.total.load(Relaxed))
    }

    pub(crate) fn is_throttled(&self) -> bool {
        self.bytes_per_second.is_some()
    }

    /// Announces more work.
    pub fn expect(&self, bytes: u64) {
        self.total.fetch_add(bytes, Relaxed);
    }

    /// Makes the work fail with [`Error::Stopped`] at its next step.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Records finished work.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        self.done.fetch_add(bytes, Relaxed);
        let seconds = self.bytes_per_second.map_or(0.0, |rate| bytes as f64 / rate.get() as f64);
        self.pause(Duration::from_secs_f64(seconds))
    }

    /// A running engine may be restoring the same file. This tries `work` again until it is done.
    pub(crate) fn in_turn<T>(&self, work: impl Fn() -> Result<T>) -> Result<T> {
        let started = Instant::now();
        loop {
            match work() {
                Err(Error::Busy { .. }) if started.elapsed() < LONGEST_WAIT => {
                    self.pause(Duration::from_secs(1))?;
                }
                result => return result,
            }
        }
    }

    /// Sleeps, unless or until the work is stopped.
    pub fn pause(&self, mut time: Duration) -> Result<()> {
        while !self.stopped.load(Relaxed) {
            if time.is_zero() {
                return Ok(());
            }
            let step = time.min(Duration::from_millis(250));
            std::thread::sleep(step);
            time -= step;
        }
        Err(Error::Stopped)
    }
}
