//! Work on a thread of its own, which is left behind if it hangs.

use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use anyhow::{Context, anyhow};

pub(super) struct Errand<T>(anyhow::Result<Receiver<anyhow::Result<T>>>);

impl<T: Send + 'static> Errand<T> {
    pub(super) fn start(work: impl FnOnce() -> anyhow::Result<T> + Send + 'static) -> Self {
        let (sender, receiver) = channel();
        let thread = std::thread::Builder::new().spawn(move || drop(sender.send(work())));
        Self(thread.map(|_| receiver).context("cannot start a thread"))
    }

    pub(super) fn finish(self, deadline: Instant) -> anyhow::Result<T> {
        let outcome = self.0?.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        outcome.map_err(|_| anyhow!("it did not answer in time"))?
    }
}
