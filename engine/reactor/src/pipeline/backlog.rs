//! Requests that wait for a slot, and which of them to give up under overload.

use std::collections::VecDeque;
use std::time::Duration;

/// The most requests that wait on one core.
const CAPACITY: usize = 4096;
/// Once the oldest has waited this long, its sender will soon give up. The newest then go first,
/// so that the engine's whole rate goes into answers that are still wanted.
const FAIR_WAIT: Duration = Duration::from_millis(250);
/// No request waits longer, so an overload is over this soon after it ends.
const LONGEST_WAIT: Duration = Duration::from_millis(1500);

pub(super) struct Backlog<T> {
    waiting: VecDeque<(Duration, Option<T>)>,
}

impl<T> Backlog<T> {
    pub(super) fn new() -> Self {
        Self { waiting: VecDeque::with_capacity(CAPACITY) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Adds a request. Returns how many were shed to make room.
    pub(super) fn push(&mut self, request: T, now: Duration) -> usize {
        let full = self.waiting.len() == CAPACITY;
        if full {
            self.shed_oldest();
        }
        self.waiting.push_back((now, Some(request)));
        full.into()
    }

    /// Sheds what has waited too long, and returns how many that was.
    pub(super) fn expire(&mut self, now: Duration) -> usize {
        let before = self.waiting.len();
        while self.oldest_wait(now) > LONGEST_WAIT {
            self.shed_oldest();
        }
        before - self.waiting.len()
    }

    /// Whether even the request that would go next has waited too long for its sender.
    pub(super) fn is_stale(&self, now: Duration) -> bool {
        self.waiting.back().is_some_and(|(since, _)| now - *since > FAIR_WAIT)
    }

    /// Lends the next request to `start`. If that takes it, it is dropped where it lies, which
    /// wipes its key. Returns whether one was taken.
    pub(super) fn take(&mut self, now: Duration, start: impl FnOnce(&T) -> bool) -> bool {
        let newest = self.oldest_wait(now) > FAIR_WAIT;
        let next = if newest { self.waiting.back_mut() } else { self.waiting.front_mut() };
        let Some((_, request)) = next else { return false };
        if !request.as_ref().is_some_and(start) {
            return false;
        }
        *request = None;
        if newest { self.waiting.pop_back() } else { self.waiting.pop_front() }.is_some()
    }

    fn shed_oldest(&mut self) {
        self.waiting[0].1 = None;
        self.waiting.pop_front();
    }

    fn oldest_wait(&self, now: Duration) -> Duration {
        self.waiting.front().map_or(Duration::ZERO, |(since, _)| now - *since)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next(backlog: &mut Backlog<usize>, now_ms: u64) -> Option<usize> {
        let mut taken = None;
        backlog.take(Duration::from_millis(now_ms), |&request| taken.replace(request).is_none());
        taken
    }

    #[test]
    fn the_oldest_goes_first_until_the_queue_stands_still() {
        let mut backlog = Backlog::new();
        let shed: usize = (0..CAPACITY + 2).map(|n| backlog.push(n, Duration::ZERO)).sum();
        assert_eq!(shed, 2);
        assert_eq!(next(&mut backlog, 250), Some(2));
        assert_eq!(next(&mut backlog, 251), Some(CAPACITY + 1));
        backlog.push(7, LONGEST_WAIT);
        assert_eq!(backlog.expire(LONGEST_WAIT * 3 / 2), CAPACITY - 2);
        assert_eq!([next(&mut backlog, 2250), next(&mut backlog, 2250)], [Some(7), None]);
    }
}
