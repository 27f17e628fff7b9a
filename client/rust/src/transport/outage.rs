//! Failing at once while the service is down, so that logins do not hold up a site's workers.
//!
//! It takes the time as an argument and does no I/O.

use std::time::{Duration, Instant};

use crate::Error;

/// A failure that takes less costs the caller little, and tells it the truth.
const SLOW: Duration = Duration::from_secs(1);
/// A server that answers may be failing one account alone, which must not stop the others.
const SLOW_FAILURES: u32 = 3;
const MAX_PAUSE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Outage {
    /// The error that calls get, and when the next trial may begin.
    declared: Option<(Error, Instant)>,
    slow_failures: u32,
    answered_at: Option<Instant>,
}

/// How a call may go on.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Passage {
    Free,
    /// It may make one attempt, while the others fail.
    Trial,
}

impl Outage {
    pub(super) fn is_declared(&self) -> bool {
        self.declared.is_some()
    }

    /// A trial may be cancelled, so it holds its place only for the `timeout` of its attempt.
    pub(super) fn admit(&mut self, timeout: Duration, now: Instant) -> Result<Passage, Error> {
        match &mut self.declared {
            None => Ok(Passage::Free),
            Some((error, trial_at)) if now < *trial_at => Err(error.clone()),
            Some((_, trial_at)) => {
                *trial_at = now + timeout;
                Ok(Passage::Trial)
            }
        }
    }

    /// Takes in a call for which every server was unavailable.
    pub(super) fn note_failure(
        &mut self,
        error: &Error,
        timed_out: bool,
        began: Instant,
        now: Instant,
    ) {
        let took = now - began;
        if self.answered_at > Some(began) {
            return;
        }
        self.slow_failures = if timed_out || took >= SLOW { self.slow_failures + 1 } else { 0 };
        let is_down = timed_out || self.slow_failures >= SLOW_FAILURES;
        self.declared = is_down.then(|| (error.clone(), now + (2 * took).min(MAX_PAUSE)));
    }

    /// Takes in a call that ended in any other way.
    pub(super) fn note_answer(&mut self, now: Instant) {
        *self = Self { answered_at: Some(now), ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOWN: Error = Error::Invalid("down");

    #[test]
    fn after_silence_calls_fail_but_for_one_trial_at_a_time() {
        let (mut outage, start) = (Outage::default(), Instant::now());
        let at = |seconds| start + SLOW * seconds;
        outage.note_failure(&DOWN, true, at(0), at(6));
        assert_eq!(outage.admit(2 * SLOW, at(10)), Err(DOWN));
        assert_eq!(outage.admit(2 * SLOW, at(11)), Ok(Passage::Trial));
        assert_eq!(outage.admit(2 * SLOW, at(12)), Err(DOWN));
        assert_eq!(outage.admit(2 * SLOW, at(13)), Ok(Passage::Trial));
        outage.note_answer(at(14));
        outage.note_failure(&DOWN, true, at(13), at(15));
        assert_eq!(outage.admit(2 * SLOW, at(15)), Ok(Passage::Free));
    }

    #[test]
    fn quick_failures_and_a_few_slow_ones_stop_nobody_else() {
        let (mut outage, start) = (Outage::default(), Instant::now());
        (0..10).for_each(|_| outage.note_failure(&DOWN, false, start, start + SLOW / 10));
        for is_third in [false, false, true] {
            outage.note_failure(&DOWN, false, start, start + SLOW);
            assert_eq!(outage.is_declared(), is_third);
        }
    }
}
