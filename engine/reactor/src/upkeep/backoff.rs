//! Putting off work that keeps failing, or keeps finding nothing.

use std::time::Duration;

/// After this long with no trouble, the next trouble is looked into at once.
const FORGIVEN: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Default)]
pub(super) struct Backoff {
    pub(super) not_before: Duration,
    delay: Duration,
    last_strike: Duration,
}

impl Backoff {
    /// Starts the current delay, or `shortest` if that is longer, and doubles the next.
    pub(super) fn strike(&mut self, now: Duration, shortest: Duration, longest: Duration) {
        if now - std::mem::replace(&mut self.last_strike, now) > FORGIVEN {
            self.delay = Duration::ZERO;
        }
        let delay = self.delay.max(shortest);
        self.not_before = now + delay;
        self.delay = (2 * delay).clamp(Duration::from_secs(1), longest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_doubles_up_to_its_limit_and_is_forgotten_after_a_quiet_spell() {
        let mut backoff = Backoff::default();
        let delays = [0, 10, 20, 30, 40, 50, 400, 410].map(Duration::from_secs).map(|now| {
            backoff.strike(now, Duration::ZERO, Duration::from_secs(5));
            (backoff.not_before - now).as_secs()
        });
        assert_eq!(delays, [0, 1, 2, 4, 5, 5, 0, 1]);
    }
}
