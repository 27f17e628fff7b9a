//! How fast one drive is, and whether it has stopped.
//!
//! Only a lack of completions counts against a drive. However long its queue, one that completes
//! reads is working.

use std::time::Duration;

/// A read is late after this, and three times the drive's present latency.
const SLACK: Duration = Duration::from_millis(100);
/// After this much more, requests that need the drive make way for others.
const HUNG_AFTER: Duration = Duration::from_secs(1);
/// After this much more, the operator hears of it.
const SILENT_AFTER: Duration = Duration::from_secs(8);
/// The estimates forget what is older than this.
const MEMORY: Duration = Duration::from_millis(50);
const LEAST_FOLD: Duration = Duration::from_millis(10);

/// Reads that came back.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Completed {
    /// Whether the drive has given any sign of life, be it an error.
    pub(crate) alive: bool,
    /// Those that gave data.
    pub(crate) reads: u32,
    /// Their latencies, summed.
    pub(crate) time: Duration,
    /// The length of the queue that each one joined, itself included, summed.
    pub(crate) depth: u64,
}

/// How long a drive has had reads and completed none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum State {
    #[default]
    Working,
    /// It is read only for blocks that no other drive has.
    Paused,
    /// It gets only trial reads.
    Hung,
    /// The same, and the mount is shown as offline.
    Silent,
}

/// What to expect of a drive.
#[derive(Clone, Copy)]
pub(crate) struct Outlook {
    pub(crate) state: State,
    /// What each read in its queue adds to the wait.
    pub(crate) service_ns: u64,
    /// How long a read may take before it is also sent elsewhere.
    pub(crate) patience: Duration,
    /// The time between trial reads, while it is being avoided.
    pub(crate) trial_interval: Duration,
}

#[derive(Clone, Default)]
pub(super) struct Pace {
    latency: Duration,
    service: Duration,
    quiet: Duration,
    unfolded: Completed,
    folded_at: Duration,
}

impl Default for Outlook {
    fn default() -> Self {
        Pace::default().outlook()
    }
}

impl Pace {
    /// Takes in the last `step`, at the end of which the drive is `busy` or not.
    pub(super) fn observe(&mut self, new: Completed, busy: bool, step: Duration, now: Duration) {
        self.quiet = if busy && !new.alive { self.quiet + step } else { Duration::ZERO };
        let sum = &mut self.unfolded;
        (sum.reads, sum.time, sum.depth) =
            (sum.reads + new.reads, sum.time + new.time, sum.depth + new.depth);
        let age = now.saturating_sub(self.folded_at);
        if sum.reads > 0 && age >= LEAST_FOLD {
            let weight = age.div_duration_f64(MEMORY).min(1.0);
            let blend =
                |old: Duration, new: Duration| old.mul_f64(1.0 - weight) + new.mul_f64(weight);
            self.latency = blend(self.latency, sum.time / sum.reads);
            self.service = blend(self.service, sum.time.div_f64(sum.depth as f64));
            (self.unfolded, self.folded_at) = (Completed::default(), now);
        }
    }

    pub(super) fn outlook(&self) -> Outlook {
        let patience = SLACK + 3 * self.latency;
        let state = match self.quiet.checked_sub(patience) {
            None => State::Working,
            Some(more) if more < HUNG_AFTER => State::Paused,
            Some(more) if more < SILENT_AFTER => State::Hung,
            Some(_) => State::Silent,
        };
        // A trial that hangs keeps its buffer, so they grow rarer.
        let trial_interval = SLACK.max(self.quiet / 4);
        Outlook { state, service_ns: self.service.as_nanos() as u64, patience, trial_interval }
    }
}
