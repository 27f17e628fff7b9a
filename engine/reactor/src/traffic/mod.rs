//! What the cores share about the drives, because no core alone sees a drive's queue.
//!
//! Each core reports what it has seen every few milliseconds, and gets back what all have seen.
//! It never waits for the lock, and a request takes none.

mod admission;
mod pace;

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use admission::Admission;
pub(crate) use admission::Answered;
use pace::Pace;
pub(crate) use pace::{Completed, Outlook, State};

/// How often a busy core reports.
pub(crate) const TICK: Duration = Duration::from_millis(10);

pub(crate) struct Traffic {
    budget: Budget,
    lanes: Vec<Lane>,
    judge: Mutex<Judge>,
}

/// The reads of the requests in progress on all cores, and how many there may be.
#[repr(align(128))]
struct Budget {
    admitted: AtomicUsize,
    limit: AtomicUsize,
}

/// One mount.
#[derive(Default)]
#[repr(align(128))]
struct Lane {
    /// The reads that it has, as far as the cores have said.
    queued: AtomicUsize,
    last_trial_ms: AtomicU64,
}

struct Judge {
    last_report: Duration,
    admission: Admission,
    paces: Vec<Pace>,
}

/// One core's side of a mount: what it has to report, and what it was last told.
#[derive(Clone, Default)]
pub(crate) struct Account {
    pub(crate) completed: Completed,
    pub(crate) outlook: Outlook,
}

impl Traffic {
    pub(crate) fn new(mounts: usize) -> Self {
        let (admission, paces) = (Admission::default(), vec![Pace::default(); mounts]);
        Self {
            budget: Budget { admitted: 0.into(), limit: admission.limit().into() },
            lanes: (0..mounts).map(|_| Lane::default()).collect(),
            judge: Mutex::new(Judge { last_report: Duration::ZERO, admission, paces }),
        }
    }

    /// Whether a request may start. One that has waited so long that its sender may have given up
    /// leaves half of the room to fresher ones, on whichever core they are.
    pub(crate) fn has_room(&self, stale: bool) -> bool {
        self.budget.admitted.load(Relaxed) < self.room(stale)
    }

    /// Counts a request's reads as in progress, if it may start.
    pub(crate) fn admit(&self, reads: usize, stale: bool) -> bool {
        let take = |admitted: usize| (admitted < self.room(stale)).then_some(admitted + reads);
        self.budget.admitted.fetch_update(Relaxed, Relaxed, take).is_ok()
    }

    /// Changes the count of reads in progress from one core's share `before` to `after`.
    pub(crate) fn recount(&self, before: usize, after: usize) {
        if before != after {
            self.budget.admitted.fetch_add(after.wrapping_sub(before), Relaxed);
        }
    }

    /// Changes one core's share of a mount's queue. Returns the other cores' share.
    pub(crate) fn requeue(&self, mount: usize, before: usize, after: usize) -> usize {
        let queued = &self.lanes[mount].queued;
        let all = match before == after {
            true => queued.load(Relaxed),
            false => queued.fetch_add(after.wrapping_sub(before), Relaxed),
        };
        all - before
    }

    /// Whether it is the caller's turn to try a mount, which gets one trial in each `interval`.
    pub(crate) fn take_trial(&self, mount: usize, now: Duration, interval: Duration) -> bool {
        let [now, interval] = [now, interval].map(|time| time.as_millis() as u64);
        let take = |last| (now >= last + interval).then_some(now);
        self.lanes[mount].last_trial_ms.fetch_update(Relaxed, Relaxed, take).is_ok()
    }

    /// Takes a core's tallies, and renews its outlooks, unless another core is reporting.
    /// `silenced` hears, in order, when a mount becomes [`State::Silent`] and when that ends.
    pub(crate) fn report(
        &self,
        now: Duration,
        answered: &mut Answered,
        accounts: &mut [Account],
        mut silenced: impl FnMut(usize, bool),
    ) {
        let Ok(mut judge) = self.judge.try_lock() else { return };
        // Time in which no core ran is held against no drive.
        let step = now.saturating_sub(judge.last_report).min(2 * TICK);
        judge.last_report = judge.last_report.max(now);
        let mut reads = 0;
        for (mount, (pace, account)) in judge.paces.iter_mut().zip(accounts).enumerate() {
            let (completed, was) = (std::mem::take(&mut account.completed), pace.outlook().state);
            reads += completed.reads;
            pace.observe(completed, self.lanes[mount].queued.load(Relaxed) > 0, step, now);
            account.outlook = pace.outlook();
            if (was == State::Silent) != (account.outlook.state == State::Silent) {
                silenced(mount, was != State::Silent);
            }
        }
        let admitted = self.budget.admitted.load(Relaxed);
        judge.admission.observe(std::mem::take(answered), reads, admitted, step);
        if self.room(false) != judge.admission.limit() {
            self.budget.limit.store(judge.admission.limit(), Relaxed);
        }
    }

    fn room(&self, stale: bool) -> usize {
        self.budget.limit.load(Relaxed) >> u8::from(stale)
    }
}
