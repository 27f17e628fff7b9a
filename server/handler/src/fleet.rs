//! Holding each rate limit over all the servers that share a registry.
//!
//! Each server admits from its own bucket, and five times a second adds what it admitted to one in
//! the database and takes over that one's level. What they overshoot between times is a debt, which
//! they then work off. So that it stays small, each may meanwhile use only its share of what is left
//! of the burst. What it has just used comes wholly out of that share, because the others may have
//! used theirs at the same moment and not yet said so. A server that is cut off keeps to its equal
//! share.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use blindhash_registry::{Error, Registry, Spending};

use crate::directory::Directory;

/// Without word from the database for this long, a server is cut off.
const CUT_OFF: Duration = Duration::from_millis(1500);
/// The most debt that is remembered, beyond an empty bucket.
const OVERDRAFT: Duration = Duration::from_secs(5);

/// What a server knows of the others. Times are counted from its start.
pub(crate) struct Fleet {
    started: Instant,
    servers: AtomicU64,
    heard_at_ms: AtomicU64,
    /// While this lasts, servers that were cut off too may not have come back yet.
    returning_until_ms: AtomicU64,
}

impl Fleet {
    pub(crate) fn new() -> Self {
        let (servers, heard_at_ms, returning_until_ms) = Default::default();
        Self { started: Instant::now(), servers, heard_at_ms, returning_until_ms }
    }

    /// A moment, as the time since the start.
    pub(crate) fn clock(&self, now: Instant) -> Duration {
        now - self.started
    }

    pub(crate) fn servers(&self) -> u64 {
        self.servers.load(Relaxed).max(1)
    }

    pub(crate) fn is_in_touch(&self, now: Duration) -> bool {
        now <= Duration::from_millis(self.heard_at_ms.load(Relaxed)) + CUT_OFF
    }

    /// How many tokens a request costs.
    pub(crate) fn weight(&self, now: Duration) -> u64 {
        if self.is_in_touch(now) { 1 } else { self.servers() }
    }

    /// Settles what was admitted during the last `period`.
    pub(crate) fn share_limits(
        &self,
        registry: &Registry,
        directory: &Directory,
        period: Duration,
    ) -> Result<(), Error> {
        let servers = self.count_servers(registry, self.started.elapsed())?;
        let (mut limited, mut spending) = (HashMap::new(), Vec::new());
        for entry in directory.apps.values() {
            let total = entry.meter.authorized();
            let admitted = total - entry.meter.shared.swap(total, Relaxed);
            let recent = entry.meter.recent_bursts();
            let Some(limit) = entry.limit.filter(|_| servers > 1) else {
                entry.meter.bucket.withhold(Duration::ZERO);
                entry.meter.bucket.note_sharing(None, servers);
                continue;
            };
            // A debt at one limit means nothing at another, so each has a bucket of its own.
            let subject =
                format!("{} {} {}", entry.name, limit.cost(1).as_nanos(), limit.depth().as_nanos());
            if admitted > 0 {
                let ceiling = limit.depth() + OVERDRAFT;
                spending.push(Spending {
                    subject: subject.clone(),
                    cost: limit.cost(admitted),
                    ceiling,
                });
            }
            limited.insert(subject, (&entry.meter, limit, total, limit.cost(recent)));
        }
        // Rows are locked in one order by all, so that no two servers wait for each other.
        spending.sort_by(|a, b| a.subject.cmp(&b.subject));
        if !limited.is_empty() {
            let debts: HashMap<_, _> = registry.spend(&spending, period)?.into_iter().collect();
            for (subject, (meter, limit, told, recent)) in limited {
                let debt = debts.get(&subject).copied().unwrap_or_default();
                let since = limit.cost(meter.authorized() - told);
                meter.bucket.if_still(limit, || {
                    meter.bucket.defer_to(self.started.elapsed() + debt + since);
                    let burst = limit.burst_left(debt);
                    meter.bucket.withhold(
                        burst - ((burst + recent) / servers as u32).saturating_sub(recent),
                    );
                    meter.bucket.note_sharing(Some(limit), servers);
                });
            }
        }
        self.heard_at_ms.store(self.started.elapsed().as_millis() as u64, Relaxed);
        Ok(())
    }

    fn count_servers(&self, registry: &Registry, now: Duration) -> Result<u64, Error> {
        let now_ms = now.as_millis() as u64;
        if !self.is_in_touch(now) {
            self.returning_until_ms.store(now_ms + 5000, Relaxed);
        }
        let floor = if now_ms < self.returning_until_ms.load(Relaxed) { self.servers() } else { 1 };
        self.servers.store(registry.servers()?.max(floor), Relaxed);
        Ok(self.servers())
    }
}
