//! What the cores count, each in its own cache lines, and what that adds up to.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use blindhash_packet::Account;

use crate::dispatch::{LANES, Standing};
use crate::limiter::Bucket;

/// What is counted for each app, by its name in the registry and in the metrics.
pub const APP_COUNTS: [&str; 7] =
    ["authorized", "burst", "ip_rejected", "rate_exceeded", "pool_reads", "timeouts", "overloaded"];
/// What is counted for each app about tokens and accounts, by the same names.
pub const GUARD_COUNTS: [&str; 6] = [
    "no_token",
    "token_rejected",
    "no_account",
    "account_rejected",
    "account_limited",
    "account_locked",
];
/// What is counted for each engine. `latency_us` is the sum over its `answers`.
pub const ENGINE_COUNTS: [&str; 5] = ["requests", "probes", "answers", "timeouts", "latency_us"];
/// The upper bounds of the buckets of an engine's latency.
pub const LATENCY_BOUNDS_US: [u64; 10] =
    [250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 100_000, 400_000, u64::MAX];

/// How many accounts an alert names.
const NAMED_ACCOUNTS: usize = 8;

/// The places in [`APP_COUNTS`].
#[derive(Clone, Copy)]
pub(crate) enum AppCount {
    Authorized,
    Burst,
    IpRejected,
    RateExceeded,
    PoolReads,
    Timeouts,
    Overloaded,
}

/// The places in [`GUARD_COUNTS`].
#[derive(Clone, Copy)]
pub(crate) enum GuardCount {
    NoToken,
    TokenRejected,
    NoAccount,
    AccountRejected,
    AccountLimited,
    AccountLocked,
}

/// The places in [`ENGINE_COUNTS`].
enum EngineCount {
    Requests,
    Probes,
    Answers,
    Timeouts,
    LatencyUs,
}

/// `N` counts.
pub(crate) struct Tally<const N: usize> {
    cores: Box<[Line<N>]>,
    taken: [AtomicU64; N],
}

#[repr(align(128))]
struct Line<const N: usize>([AtomicU64; N]);

/// What belongs to an app for as long as the server knows it, whatever its settings.
pub(crate) struct AppMeter {
    pub(crate) counts: Tally<{ APP_COUNTS.len() }>,
    pub(crate) guards: Tally<{ GUARD_COUNTS.len() }>,
    pub(crate) bucket: Bucket,
    /// The authorized requests that other servers have been told of.
    pub(crate) shared: AtomicU64,
    /// The count of `Burst` at the last few reports, the newest first.
    bursts_before: [AtomicU64; 4],
    /// The accounts that were last found at their limit, the newest first.
    locked: Mutex<Vec<Account>>,
}

/// Whether a token has been used since the registrar last looked.
#[derive(Default)]
pub(crate) struct TokenMeter(AtomicBool);

pub(crate) struct EngineMeter {
    pub(crate) counts: Tally<{ ENGINE_COUNTS.len() }>,
    pub(crate) latencies: Tally<{ LATENCY_BOUNDS_US.len() }>,
    /// Its answers that were checked, and that no other bore out.
    pub(crate) disputes: Tally<1>,
    /// For each link, the size that it serves, or 0 if it is down, or -1 if it is wrong.
    standings: Box<[AtomicI64]>,
}

impl<const N: usize> Tally<N> {
    pub(crate) fn new(cores: usize) -> Self {
        let zeros = || std::array::from_fn(|_| AtomicU64::new(0));
        Self { cores: (0..cores).map(|_| Line(zeros())).collect(), taken: zeros() }
    }

    /// Only `core` itself may call this, which is why it needs no locked instruction.
    pub(crate) fn add(&self, core: usize, count: usize, amount: u64) {
        let counter = &self.cores[core].0[count];
        counter.store(counter.load(Relaxed) + amount, Relaxed);
    }

    pub(crate) fn totals(&self) -> [u64; N] {
        std::array::from_fn(|at| self.cores.iter().map(|line| line.0[at].load(Relaxed)).sum())
    }

    /// What has been added since the last call.
    pub(crate) fn take(&self) -> [u64; N] {
        let totals = self.totals();
        std::array::from_fn(|at| totals[at] - self.taken[at].swap(totals[at], Relaxed))
    }
}

impl AppMeter {
    pub(crate) fn new(cores: usize) -> Self {
        let (bucket, shared, bursts_before, locked) = Default::default();
        let (counts, guards) = (Tally::new(cores), Tally::new(cores));
        Self { counts, guards, bucket, shared, bursts_before, locked }
    }

    pub(crate) fn count(&self, core: usize, count: AppCount) {
        self.counts.add(core, count as usize, 1);
    }

    pub(crate) fn count_guard(&self, core: usize, count: GuardCount) {
        self.guards.add(core, count as usize, 1);
    }

    /// No core waits for another here: in a flood, any few accounts will do.
    pub(crate) fn note_locked(&self, account: Account) {
        if let Ok(mut locked) = self.locked.try_lock() {
            locked.retain(|other| *other != account);
            locked.truncate(NAMED_ACCOUNTS - 1);
            locked.insert(0, account);
        }
    }

    /// The first digits of each.
    pub(crate) fn locked(&self) -> Vec<String> {
        let locked = self.locked.lock().unwrap_or_else(PoisonError::into_inner);
        locked.iter().map(Account::short).collect()
    }

    /// The requests that drew on the burst since four calls ago. Call it once for each report.
    pub(crate) fn recent_bursts(&self) -> u64 {
        let total = self.counts.totals()[AppCount::Burst as usize];
        total - self.bursts_before.iter().fold(total, |newer, slot| slot.swap(newer, Relaxed))
    }

    pub(crate) fn authorized(&self) -> u64 {
        self.counts.totals()[AppCount::Authorized as usize]
    }
}

impl TokenMeter {
    /// It writes only once between two looks, so the cores share its cache line in peace.
    pub(crate) fn note_use(&self) {
        if !self.0.load(Relaxed) {
            self.0.store(true, Relaxed);
        }
    }

    pub(crate) fn take(&self) -> bool {
        self.0.swap(false, Relaxed)
    }
}

impl EngineMeter {
    pub(crate) fn new(cores: usize) -> Self {
        let standings = (0..cores * LANES).map(|_| AtomicI64::new(0)).collect();
        Self {
            counts: Tally::new(cores),
            latencies: Tally::new(cores),
            disputes: Tally::new(cores),
            standings,
        }
    }

    pub(crate) fn count_request(&self, core: usize, is_probe: bool) {
        let count = if is_probe { EngineCount::Probes } else { EngineCount::Requests };
        self.counts.add(core, count as usize, 1);
    }

    /// Counts an answer with its latency, or else a timeout.
    pub(crate) fn count_end(&self, core: usize, latency: Option<Duration>) {
        let Some(micros) = latency.map(|latency| latency.as_micros() as u64) else {
            return self.counts.add(core, EngineCount::Timeouts as usize, 1);
        };
        self.counts.add(core, EngineCount::Answers as usize, 1);
        self.counts.add(core, EngineCount::LatencyUs as usize, micros);
        self.latencies.add(core, LATENCY_BOUNDS_US.partition_point(|&bound| bound < micros), 1);
    }

    pub(crate) fn report(&self, core: usize, lane: usize, standing: Standing) {
        let code = match standing {
            Standing::Serving(mb) => mb.into(),
            Standing::Down => 0,
            Standing::Wrong => -1,
        };
        self.standings[core * LANES + lane].store(code, Relaxed);
    }

    /// The best that any link says of it, unless one has found it wrong.
    pub(crate) fn standing(&self) -> Standing {
        let codes = || self.standings.iter().map(|code| code.load(Relaxed));
        match codes().max() {
            _ if codes().any(i64::is_negative) => Standing::Wrong,
            Some(mb @ 1..) => Standing::Serving(mb as u32),
            _ => Standing::Down,
        }
    }
}
