//! The two-level rate limit.
//!
//! A bucket is one number: the time at which it will be full again. Each request moves that time on
//! by its cost. The baseline lets it run a second ahead, and the burst allowance further.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use blindhash_registry::AppSettings;

const SECOND_NS: u64 = 1_000_000_000;

/// An app's limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Limit {
    cost_ns: u64,
    /// How far ahead the bucket may run in all.
    depth_ns: u64,
}

/// An app's bucket, which all cores share. Times are counted from the server's start.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Bucket {
    full_at_ns: AtomicU64,
    /// The part of the depth that is left for other servers.
    withheld_ns: AtomicU64,
    /// The depth of the limit for which that was worked out, and how many servers there were.
    shared_depth_ns: AtomicU64,
    servers: AtomicU64,
    /// Its limit, once that has changed. No request takes this lock.
    changed_to: Mutex<Option<Option<Limit>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    Baseline,
    Burst,
    /// The next request is admitted after this long.
    Exceeded(Duration),
}

impl Limit {
    pub(crate) fn of(settings: &AppSettings) -> Option<Self> {
        let cost_ns = (SECOND_NS / u64::from(settings.rate?.get())).max(1);
        Some(Self { cost_ns, depth_ns: SECOND_NS + u64::from(settings.burst) * cost_ns })
    }

    /// The time that the rate takes to earn this many requests.
    pub(crate) fn cost(self, requests: u64) -> Duration {
        Duration::from_nanos(self.cost_ns.saturating_mul(requests))
    }

    /// What a bucket that is `debt` ahead still has of the burst.
    pub(crate) fn burst_left(self, debt: Duration) -> Duration {
        self.depth().saturating_sub(debt.max(Duration::from_nanos(SECOND_NS)))
    }

    pub(crate) fn depth(self) -> Duration {
        Duration::from_nanos(self.depth_ns)
    }
}

impl Bucket {
    /// Takes a token. A server that cannot hear from its peers pays `weight` times, once for each.
    pub(crate) fn take(&self, limit: Limit, weight: u64, now: Duration) -> Admission {
        let now_ns = now.as_nanos() as u64;
        let depth_ns = limit.depth_ns.saturating_sub(self.withheld_ns(limit)).max(SECOND_NS);
        let ahead = |full_at: u64| full_at.saturating_sub(now_ns) + limit.cost_ns;
        let pay = |full_at: u64| {
            (ahead(full_at) <= depth_ns).then(|| full_at.max(now_ns) + weight * limit.cost_ns)
        };
        match self.full_at_ns.fetch_update(Relaxed, Relaxed, pay) {
            Ok(full_at) if ahead(full_at) <= SECOND_NS => Admission::Baseline,
            Ok(_) => Admission::Burst,
            Err(full_at) => Admission::Exceeded(Duration::from_nanos(ahead(full_at) - depth_ns)),
        }
    }

    /// Takes account of what other servers have admitted.
    pub(crate) fn defer_to(&self, full_at: Duration) {
        self.full_at_ns.fetch_max(full_at.as_nanos() as u64, Relaxed);
    }

    /// Leaves this much of the burst for other servers.
    pub(crate) fn withhold(&self, share: Duration) {
        self.withheld_ns.store(share.as_nanos() as u64, Relaxed);
    }

    /// Says which limit has been shared out, and among how many servers.
    pub(crate) fn note_sharing(&self, limit: Option<Limit>, servers: u64) {
        self.shared_depth_ns.store(limit.map_or(0, |limit| limit.depth_ns), Relaxed);
        self.servers.store(servers, Relaxed);
    }

    /// A new limit is obeyed before it is next shared out. Until then, each server has an equal share.
    fn withheld_ns(&self, limit: Limit) -> u64 {
        let (servers, burst_ns) = (self.servers.load(Relaxed), limit.depth_ns - SECOND_NS);
        if servers > 1 && self.shared_depth_ns.load(Relaxed) != limit.depth_ns {
            return burst_ns - burst_ns / servers;
        }
        self.withheld_ns.load(Relaxed)
    }

    /// Runs `settle`, unless the limit has changed while the database was being asked.
    pub(crate) fn if_still(&self, limit: Limit, settle: impl FnOnce()) {
        let changed_to = self.changed_to.lock().unwrap_or_else(PoisonError::into_inner);
        if changed_to.is_none_or(|now| now == Some(limit)) {
            settle();
        }
    }

    pub(crate) fn change_to(&self, limit: Option<Limit>) {
        let mut changed_to = self.changed_to.lock().unwrap_or_else(PoisonError::into_inner);
        *changed_to = Some(limit);
        self.refill();
    }

    /// Fills it, because a debt at one rate means nothing at another.
    fn refill(&self) {
        self.full_at_ns.store(0, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(rate: u32, burst: u32) -> Limit {
        let mut settings = AppSettings::default();
        (settings.rate, settings.burst) = (rate.try_into().ok(), burst);
        Limit::of(&settings).unwrap()
    }

    /// How many of `requests`, spread evenly over `seconds`, are admitted.
    fn admitted(bucket: &Bucket, limit: Limit, weight: u64, requests: u32, seconds: u64) -> usize {
        let times = (0..requests).map(|n| Duration::from_secs(seconds) * n / requests);
        times
            .filter(|&now| !matches!(bucket.take(limit, weight, now), Admission::Exceeded(_)))
            .count()
    }

    #[test]
    fn the_baseline_goes_first_then_the_burst_and_both_come_back() {
        let (bucket, limit) = (Bucket::default(), limit(4, 2));
        for second in [0, 2] {
            let taken = [(); 7].map(|()| bucket.take(limit, 1, Duration::from_secs(second)));
            assert_eq!(taken[..4], [Admission::Baseline; 4]);
            let refusal = Admission::Exceeded(Duration::from_millis(250));
            assert_eq!(taken[4..], [Admission::Burst, Admission::Burst, refusal]);
        }
    }

    #[test]
    fn a_limit_that_has_not_been_shared_out_yet_gives_an_equal_share() {
        let bucket = Bucket::default();
        bucket.note_sharing(None, 2);
        assert_eq!(admitted(&bucket, limit(1, 100), 1, 400, 0), 51);
    }

    #[test]
    fn over_time_the_rate_holds_and_a_weight_divides_it() {
        assert_eq!(admitted(&Bucket::default(), limit(100, 50), 1, 100_000, 100), 10_149);
        assert_eq!(admitted(&Bucket::default(), limit(1, 0), 2, 100_000, 100), 50);
    }

    #[test]
    fn cores_share_one_bucket() {
        let bucket = Bucket::default();
        let take = || admitted(&bucket, limit(1000, 500), 1, 5000, 0);
        let each = std::thread::scope(|scope| {
            [(); 4].map(|()| scope.spawn(take)).map(|t| t.join().unwrap())
        });
        assert_eq!(each.iter().sum::<usize>(), 1500);
    }
}
