//! How long a failed login should take, so that its time does not show what the account has.
//!
//! That is as long as the slowest kind of stored value that has lately been checked. It takes the time
//! as an argument and does no I/O.

use std::collections::HashMap;
use std::time::{Duration, Instant};

const MAX_WAIT: Duration = Duration::from_secs(2);
/// A kind that has not been seen for this long is taken to be gone.
const MEMORY: Duration = Duration::from_secs(7 * 24 * 3600);
const MAX_KINDS: usize = 64;
const SAMPLES: usize = 7;

#[derive(Default)]
pub(crate) struct Timing(HashMap<String, Kind>);

struct Kind {
    /// The newest first.
    times: Vec<Duration>,
    seen_at: Instant,
}

impl Timing {
    pub(crate) fn note(&mut self, kind: &str, took: Duration, now: Instant) {
        self.0.retain(|_, kind| now - kind.seen_at < MEMORY);
        if self.0.len() >= MAX_KINDS && !self.0.contains_key(kind) {
            let quickest = self.0.iter().min_by_key(|(_, kind)| kind.median());
            quickest.map(|(name, _)| name.clone()).map(|name| self.0.remove(&name));
        }
        let kind = self.0.entry(kind.into()).or_insert(Kind { times: Vec::new(), seen_at: now });
        kind.times.truncate(SAMPLES - 1);
        kind.times.insert(0, took);
        kind.seen_at = now;
    }

    pub(crate) fn of_a_failure(&self) -> Duration {
        self.0.values().map(Kind::median).max().unwrap_or_default().min(MAX_WAIT)
    }
}

impl Kind {
    fn median(&self) -> Duration {
        let mut times = self.times.clone();
        times.sort();
        times[(times.len() - 1) / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_takes_as_long_as_the_slowest_kind_that_is_still_seen() {
        let (mut timing, now, ms) = (Timing::default(), Instant::now(), Duration::from_millis);
        for (kind, took) in [("new", 2), ("old", 300), ("old", 9000), ("old", 310), ("new", 700)] {
            timing.note(kind, ms(took), now);
        }
        (0..200).for_each(|kind| timing.note(&kind.to_string(), ms(1), now));
        assert_eq!((timing.of_a_failure(), timing.0.len()), (ms(310), MAX_KINDS));
        timing.note("new", ms(3), now + MEMORY);
        assert_eq!(timing.of_a_failure(), ms(3));
        timing.note("absurd", ms(60_000), now + MEMORY);
        assert_eq!(timing.of_a_failure(), MAX_WAIT);
    }
}
