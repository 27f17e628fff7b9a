//! How long a link's replies take: at best, and now.

use std::time::{Duration, Instant};

/// The quickest reply is remembered for one to two of these.
const PERIOD: Duration = Duration::from_secs(10);
/// A smaller difference is not worth an uneven load.
const MARGIN: Duration = Duration::from_millis(10);

pub(super) struct Distance {
    /// The quickest reply of this period, and of the one before.
    quickest: [Option<Duration>; 2],
    period_began: Instant,
    /// A running mean, so it includes the engine's queue.
    lately: Option<Duration>,
}

impl Distance {
    pub(super) fn new(now: Instant) -> Self {
        Self { quickest: [None; 2], period_began: now, lately: None }
    }

    pub(super) fn observe(&mut self, latency: Duration, now: Instant) {
        if now - self.period_began >= PERIOD {
            (self.quickest, self.period_began) = ([None, self.quickest[0]], now);
        }
        self.quickest[0] = Some(self.quickest[0].map_or(latency, |it| it.min(latency)));
        self.lately = Some(self.lately.map_or(latency, |mean| (mean * 7 + latency) / 8));
    }

    /// What a request would take now, given how long the link has been silent.
    pub(super) fn expected(&self, silence: Duration) -> Option<Duration> {
        self.lately.map(|mean| mean.max(silence))
    }

    /// Whether even its quickest reply is slower than what another link takes under its load.
    pub(super) fn is_beyond(&self, other: Option<Duration>) -> bool {
        let quickest = self.quickest.into_iter().flatten().min();
        quickest.zip(other).is_some_and(|(quickest, other)| quickest > other + MARGIN)
    }
}
