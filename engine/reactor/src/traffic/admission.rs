//! How many reads the requests in progress may have, over all cores.
//!
//! By Little's law, a queue's length is its rate times the wait in it. So the limit is the rate
//! that the drives have shown, times the wait that we accept. It keeps them busy, whatever they can
//! do and however many cores there are, and the rest of an overload waits where it can be shed.

use std::time::Duration;

/// How long a request may queue at the drives: a quarter of a server's default deadline.
const QUEUEING: Duration = Duration::from_millis(100);
/// The rate is measured over at least this long.
const ROUND: Duration = Duration::from_millis(50);
/// Two ordinary requests, so that one is at the drives while the other is hashed.
const LEAST: usize = 128;
const AT_FIRST: usize = 1024;

/// Requests that were answered.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Answered {
    pub(crate) requests: u32,
    /// From their admission, summed.
    pub(crate) time: Duration,
}

pub(super) struct Admission {
    limit: usize,
    /// How long a request takes when it does not queue.
    unloaded: Option<Duration>,
    /// Whether the last answers came while the limit was at its least.
    answered_at_least: bool,
    round: Round,
}

#[derive(Default)]
struct Round {
    length: Duration,
    reads: u32,
    answered: Answered,
    least_admitted: Option<usize>,
}

impl Default for Admission {
    fn default() -> Self {
        Self { limit: AT_FIRST, unloaded: None, answered_at_least: false, round: Round::default() }
    }
}

impl Admission {
    pub(super) fn limit(&self) -> usize {
        self.limit
    }

    /// Takes in what was done in the last `step`, and how many reads are now admitted.
    pub(super) fn observe(
        &mut self,
        answered: Answered,
        reads: u32,
        admitted: usize,
        step: Duration,
    ) {
        let round = &mut self.round;
        (round.length, round.reads) = (round.length + step, round.reads + reads);
        round.answered.requests += answered.requests;
        round.answered.time += answered.time;
        round.least_admitted =
            Some(round.least_admitted.map_or(admitted, |least| least.min(admitted)));
        if round.length >= ROUND.max(self.unloaded.unwrap_or_default()) {
            let round = std::mem::take(round);
            self.judge(&round);
        }
    }

    fn judge(&mut self, round: &Round) {
        if let Some(mean) = round.answered.time.checked_div(round.answered.requests) {
            // At the least limit nothing queues, so a longer time is the drives' own. But the first
            // answers there may be to requests that were admitted earlier, and held by a pause.
            let was_least = std::mem::replace(&mut self.answered_at_least, self.limit == LEAST);
            let before = self.unloaded.filter(|_| !(was_least && self.answered_at_least));
            self.unloaded = Some(before.map_or(mean, |before| before.min(mean)));
        }
        let wait = self.unloaded.unwrap_or_default() + QUEUEING;
        let fit = (f64::from(round.reads) * wait.div_duration_f64(round.length)) as usize;
        // A low rate shows what the drives can do only if they had more all the time.
        if fit > self.limit || round.least_admitted > Some(fit) {
            self.limit = fit.max(LEAST);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONE: Answered = Answered { requests: 1, time: Duration::from_millis(25) };

    #[test]
    fn the_limit_follows_the_rate_under_load_and_is_kept_when_idle() {
        let mut admission = Admission::default();
        let mut round = |reads, admitted| {
            admission.observe(LONE, reads, admitted, ROUND);
            admission.limit()
        };
        assert_eq!(round(4000, 1024), 10_000);
        assert_eq!(round(64, 0), 10_000);
        assert_eq!(round(400, 5000), 1000);
        assert_eq!(round(0, 1000), LEAST);
    }
}
