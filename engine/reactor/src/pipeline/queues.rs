//! One core's reads on each mount, and the choice of a copy for the next one.
//!
//! Each mount has its own share of the tags, so one that hangs cannot take another's.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::map::{Mounts, Replica};
use crate::traffic::{Account, Answered, Completed, State, Traffic};

/// After errors in this many files with no success between them, the whole mount is failing.
const FAILURES_IN_A_ROW: u32 = 8;
/// Expected waits are compared in steps of 2^21 ns, or 2 ms. Within one, drives share evenly.
const WAIT_STEP_BITS: u32 = 21;
/// On a drive that is slower than this, a few reads matter, so the cores tell each other at once.
const SLOW_SERVICE_NS: u64 = 50_000;

/// A full mount is refilled once it has one free tag for this many reads.
const REFILL_RATIO: usize = 3;

pub(super) struct Queues {
    traffic: Arc<Traffic>,
    mounts: Vec<Queue>,
    accounts: Vec<Account>,
    depth: usize,
    /// The mounts that take another read.
    open: Mounts,
    /// The mounts that are slow, or have stopped.
    slow: Mounts,
}

#[derive(Default)]
struct Queue {
    free_tags: Vec<usize>,
    /// Reads that may never end, and say nothing of the drive as it is now.
    forsaken: usize,
    /// How many of its reads the other cores know of.
    told: usize,
    /// The other cores' reads.
    others: usize,
    failures: u32,
}

/// Where a read should go.
pub(super) enum Choice<'a> {
    Go(&'a Replica),
    /// To one of these mounts, when it has room.
    Wait(Mounts),
    /// No copy can give it.
    Stranded,
}

impl Queues {
    pub(super) fn new(traffic: Arc<Traffic>, mounts: usize, depth: usize) -> Self {
        let queue = |mount: usize| Queue {
            free_tags: (mount * depth..(mount + 1) * depth).rev().collect(),
            ..Queue::default()
        };
        let (accounts, mounts) =
            (vec![Account::default(); mounts], (0..mounts).map(queue).collect());
        Self { traffic, mounts, accounts, depth, open: Mounts::MAX, slow: 0 }
    }

    pub(super) fn open(&self) -> Mounts {
        self.open
    }

    /// Picks the copy that should answer first, among the best kind: one on a working drive before
    /// one on a paused drive, and sound before suspect.
    #[inline]
    pub(super) fn choose<'a>(
        &self,
        replicas: &'a [Replica],
        tried: Mounts,
        bytes: &Range<u64>,
    ) -> Choice<'a> {
        let usable = usable(replicas, tried, bytes).filter(|r| self.state(r.mount) < State::Hung);
        let rank = |replica: &&Replica| {
            let (mount, suspect) = (replica.mount, replica.suspect.is_some());
            let wait = self.queue_length(mount) * self.accounts[mount].outlook.service_ns;
            (self.state(mount), suspect, wait >> WAIT_STEP_BITS, self.in_flight(mount))
        };
        let best = if replicas.len() == 1 {
            usable.clone().next()
        } else {
            usable.clone().min_by_key(rank)
        };
        match best {
            Some(best) if self.is_open(best.mount) => Choice::Go(best),
            Some(_) => Choice::Wait(usable.fold(0, |all, r| all | 1 << r.mount) & !self.open),
            None => Choice::Stranded,
        }
    }

    /// Whether a copy on a working drive should give these bytes `within` this time.
    pub(super) fn has_other(
        &self,
        replicas: &[Replica],
        tried: Mounts,
        bytes: &Range<u64>,
        within: Duration,
    ) -> bool {
        usable(replicas, tried, bytes).any(|&Replica { mount, .. }| {
            self.state(mount) == State::Working && self.patience(mount) < within
        })
    }

    /// A copy that was passed over, on a drive that is due for a trial. That is a second read of
    /// the same bytes, which shows how the drive is now and holds up no request.
    #[inline]
    pub(super) fn trial<'a>(
        &self,
        replicas: &'a [Replica],
        passed_over: Mounts,
        bytes: &Range<u64>,
        now: Duration,
    ) -> Option<&'a Replica> {
        let candidates = self.slow & self.open & passed_over;
        usable(if candidates == 0 { &[] } else { replicas }, !candidates, bytes).find(|replica| {
            let (mount, outlook) = (replica.mount, &self.accounts[replica.mount].outlook);
            let idle = self.queue_length(mount) == 1 && outlook.service_ns >> WAIT_STEP_BITS > 0;
            (idle || outlook.state != State::Working)
                && self.traffic.take_trial(mount, now, outlook.trial_interval)
        })
    }

    /// Takes a tag of an open mount. Returns it, and the length of the queue with this read.
    #[inline]
    pub(super) fn take_tag(&mut self, mount: usize) -> (usize, u64) {
        let (length, free) = (self.queue_length(mount), &mut self.mounts[mount].free_tags);
        let tag = free.pop().expect("an open mount has a free tag");
        self.open &= !(Mounts::from(free.is_empty()) << mount);
        (tag, length)
    }

    /// Takes back the tag of a read that has ended.
    #[inline]
    pub(super) fn return_tag(&mut self, mount: usize, tag: usize, forsaken: bool) {
        self.mounts[mount].forsaken -= usize::from(forsaken);
        self.mounts[mount].free_tags.push(tag);
        self.accounts[mount].completed.alive = true;
        self.reopen(mount);
    }

    /// Takes a read out of the mount's queue. Its tag stays in use.
    pub(super) fn forsake(&mut self, mount: usize) {
        self.mounts[mount].forsaken += 1;
        self.reopen(mount);
    }

    /// Records a read that gave data, after `time` in a queue of this `length`.
    #[inline]
    pub(super) fn succeeded(&mut self, mount: usize, time: Duration, length: u64) {
        let sum = &mut self.accounts[mount].completed;
        (sum.reads, sum.time, sum.depth) = (sum.reads + 1, sum.time + time, sum.depth + length);
        self.mounts[mount].failures = 0;
    }

    /// Records that the upkeep has just read a whole file on the mount.
    pub(super) fn verified(&mut self, mount: usize) {
        self.accounts[mount].completed.alive = true;
        self.mounts[mount].failures = 0;
    }

    /// Records an I/O error. Returns whether the mount has just begun to fail whole.
    pub(super) fn failed(&mut self, mount: usize) -> bool {
        let failures = &mut self.mounts[mount].failures;
        *failures = failures.saturating_add(1);
        *failures == FAILURES_IN_A_ROW
    }

    /// Exchanges the lengths of the slow mounts' queues with the other cores.
    #[inline]
    pub(super) fn share_slow(&mut self) {
        let mut rest = self.slow;
        while rest != 0 {
            self.share(rest.trailing_zeros() as usize);
            rest &= rest - 1;
        }
    }

    /// Exchanges everything with the other cores. See [`Traffic::report`].
    pub(super) fn report(
        &mut self,
        now: Duration,
        answered: &mut Answered,
        silenced: impl FnMut(usize, bool),
    ) {
        for mount in 0..self.mounts.len() {
            self.share(mount);
            // The reads that a refill waits for may hang.
            self.open |= Mounts::from(!self.mounts[mount].free_tags.is_empty()) << mount;
        }
        self.traffic.report(now, answered, &mut self.accounts, silenced);
        let slow = |Account { outlook, .. }: &Account| {
            outlook.service_ns >= SLOW_SERVICE_NS || outlook.state != State::Working
        };
        self.slow =
            self.accounts.iter().rev().fold(0, |all, next| all << 1 | Mounts::from(slow(next)));
    }

    pub(super) fn state(&self, mount: usize) -> State {
        self.accounts[mount].outlook.state
    }

    /// How long a read on the mount may take before it is late.
    pub(super) fn patience(&self, mount: usize) -> Duration {
        self.accounts[mount].outlook.patience
    }

    /// The same for the quickest mount.
    pub(super) fn least_patience(&self) -> Duration {
        (0..self.mounts.len()).map(|mount| self.patience(mount)).min().unwrap_or_default()
    }

    /// Whether there is anything to report, or any read to keep an eye on.
    pub(super) fn needs_sweeps(&self) -> bool {
        (0..self.mounts.len()).any(|mount| {
            let in_flight = self.in_flight(mount);
            in_flight > 0 && self.state(mount) != State::Silent
                || in_flight != self.mounts[mount].told
                || self.accounts[mount].completed != Completed::default()
        })
    }

    fn share(&mut self, mount: usize) {
        let (in_flight, queue) = (self.in_flight(mount), &mut self.mounts[mount]);
        let told = std::mem::replace(&mut queue.told, in_flight);
        queue.others = self.traffic.requeue(mount, told, in_flight);
    }

    /// A mount that was full takes more once there is room for a batch, which costs the kernel and
    /// the drive little more to be told of than one read. It has plenty to do meanwhile.
    #[inline]
    fn reopen(&mut self, mount: usize) {
        let free = self.mounts[mount].free_tags.len();
        self.open |= Mounts::from(free > self.in_flight(mount) / REFILL_RATIO) << mount;
    }

    fn is_open(&self, mount: usize) -> bool {
        self.open >> mount & 1 == 1
    }

    fn in_flight(&self, mount: usize) -> usize {
        self.depth - self.mounts[mount].free_tags.len() - self.mounts[mount].forsaken
    }

    /// The reads of all cores, with one more.
    fn queue_length(&self, mount: usize) -> u64 {
        (self.mounts[mount].others + self.in_flight(mount) + 1) as u64
    }
}

#[inline]
fn usable<'a>(
    replicas: &'a [Replica],
    tried: Mounts,
    bytes: &Range<u64>,
) -> impl Iterator<Item = &'a Replica> + Clone {
    replicas.iter().filter(move |replica| tried >> replica.mount & 1 == 0 && replica.permits(bytes))
}
