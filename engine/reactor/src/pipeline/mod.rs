//! One core's requests, from arrival to reply.
//!
//! The pipeline knows no socket, file or clock: it is given requests, a [`Disk`] and the time, and
//! gives out replies and faults. It allocates nothing for a request.

mod backlog;
mod flight;
mod piece;
mod queues;
mod reading;
mod resident;
mod slot;
mod trouble;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use blindhash_kernels::{Blocks, Divisor, Job, Kernel, Tags};
use blindhash_packet::{OrgKey, Query, Salt2};
use blindhash_volume::Kind;

use crate::counters::{Count, Counters};
use crate::disk::Disk;
use crate::map::{CopyId, Map};
use crate::traffic::{Answered, TICK, Traffic};
use backlog::Backlog;
use flight::InFlight;
use queues::Queues;
use reading::MOST_COLLECTED;
use slot::Slot;

/// The most requests that one core works on at once.
const SLOTS: usize = 128;
/// Requests are admitted this many at a time, which fills the lanes of their DRBGs.
const BATCH: usize = 16;
/// No more are admitted while this many still have reads to send.
const ENOUGH_WAITING: usize = 8;
/// The records of this many reads are brought into the CPU's cache in one go. A prefetch that misses
/// the TLB holds up what follows it, so only those that stand side by side overlap.
const FETCHED_TOGETHER: usize = 32;
/// How long a request may wait for a block, such as one that is being repaired.
const DEADLINE: Duration = Duration::from_secs(2);
/// A stranded request tries every copy again after this many sweeps, since a fault may pass.
const AFRESH_SWEEPS: u64 = 10;
/// How soon a core looks again for room that another core may have made.
const ROOM_POLL: Duration = Duration::from_millis(1);

/// What the pipeline gives out.
pub(crate) enum Output<C> {
    Reply(C, Salt2),
    Fault(Fault),
}

/// Something that the upkeep should look into.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Fault {
    /// Reported once for each epoch of a copy.
    Copy { id: CopyId, epoch: u32, cause: Cause },
    /// Its reads keep failing.
    Mount(usize),
    /// It has stopped completing reads, or with `false` has gone on.
    Silence(usize, bool),
    /// A read ran into a limit of the host. Reported once.
    Host(i32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Crc,
    Io(i32),
    Host(i32),
    Short,
    Timeout,
}

/// `C` says where a reply goes.
pub(crate) struct Pipeline<C> {
    kernel: Kernel,
    lanes: usize,
    map: Arc<Map>,
    /// Rises with each new map.
    map_number: u64,
    /// The blocks in a file and their tags, which no new map changes.
    file_blocks: u32,
    file_divisor: Divisor,
    tags: Tags,
    traffic: Arc<Traffic>,
    /// This core's share of the reads that `traffic` has admitted.
    charged: usize,
    answered: Answered,
    counters: Arc<Counters>,
    /// The key of a private volume, once a request has shown it.
    accepted_key: Option<OrgKey>,
    backlog: Backlog<(C, Query)>,
    jobs: Vec<Job>,
    slots: Vec<Slot<C>>,
    free: Vec<usize>,
    /// The slots in use, oldest first.
    active: Vec<usize>,
    batch: Vec<usize>,
    queues: Queues,
    in_flight: Vec<InFlight>,
    /// The completions that are being worked on.
    finished: Vec<(usize, io::Result<usize>)>,
    /// For each copy, the last epoch in which a fault was reported.
    reported: Vec<u32>,
    reported_host: bool,
    now: Duration,
    sweeps: u64,
    next_sweep: Duration,
}

impl<C: Copy> Pipeline<C> {
    /// A pipeline for a disk that has `mounts * queue_depth` tags.
    pub(crate) fn new(
        kernel: Kernel,
        map: Arc<Map>,
        mounts: usize,
        queue_depth: usize,
        traffic: Arc<Traffic>,
        counters: Arc<Counters>,
    ) -> Self {
        Self {
            kernel,
            reported: vec![0; map.copy_ids],
            lanes: kernel.lanes(),
            file_blocks: map.header.file_size.blocks() as u32,
            file_divisor: Divisor::new(map.header.file_size.blocks()),
            tags: map.header.tags(),
            map,
            map_number: 0,
            counters,
            accepted_key: None,
            backlog: Backlog::new(),
            jobs: (0..SLOTS).map(|_| Job::default()).collect(),
            slots: (0..SLOTS).map(|_| Slot::new()).collect(),
            free: (0..SLOTS).rev().collect(),
            active: Vec::with_capacity(SLOTS),
            batch: Vec::with_capacity(SLOTS),
            queues: Queues::new(Arc::clone(&traffic), mounts, queue_depth),
            traffic,
            charged: 0,
            answered: Answered::default(),
            reported_host: false,
            now: Duration::ZERO,
            in_flight: vec![InFlight::default(); mounts * queue_depth],
            finished: Vec::with_capacity(MOST_COLLECTED),
            sweeps: 0,
            next_sweep: Duration::ZERO,
        }
    }

    /// Takes up a new map. Requests that were stranded get another chance.
    pub(crate) fn set_map(&mut self, map: Arc<Map>) {
        for (file, replicas) in map.files.iter().enumerate() {
            let before = self.map.files.get(file).map_or(&[][..], Vec::as_slice);
            for replica in replicas.iter().filter(|replica| replica.suspect.is_none()) {
                if !before.iter().any(|old| (old.id, old.epoch) == (replica.id, replica.epoch)) {
                    self.queues.verified(replica.mount);
                }
            }
        }
        self.reported.resize(map.copy_ids, 0);
        (self.map, self.map_number) = (map, self.map_number + 1);
        self.active.iter().for_each(|&slot| self.slots[slot].start_afresh());
    }

    /// Takes a request, or counts it as dropped.
    pub(crate) fn offer(&mut self, caller: C, query: Query, now: Duration) {
        if query.pool_size > self.map.size {
            self.counters.add(Count::Malformed, 1);
        } else if !self.accepts(&query.org_key) {
            self.counters.add(Count::WrongKey, 1);
        } else {
            self.counters.add(Count::Shed, self.backlog.push((caller, query), now));
        }
    }

    /// Does all that can be done without waiting, for at most one batch of new requests.
    pub(crate) fn advance(
        &mut self,
        now: Duration,
        disk: &mut impl Disk,
        out: &mut impl FnMut(Output<C>),
    ) {
        self.now = now;
        // A read must not be called late while its completion waits to be taken.
        while self.collect(disk, out) && now >= self.next_sweep {}
        if now >= self.next_sweep {
            self.sweep(out);
        }
        self.queues.share_slow();
        // The drives work on their next reads while new requests are begun.
        self.dispatch(disk);
        disk.flush();
        self.admit(disk);
        loop {
            self.dispatch(disk);
            disk.flush();
            if !self.collect(disk, out) {
                break;
            }
        }
        self.finish(out);
        self.queues.share_slow();
        // A stranded request puts no load on the drives, so it must not keep others from them.
        let loading =
            self.active.iter().map(|&slot| &self.slots[slot]).filter(|slot| !slot.stranded);
        let charged = loading.map(|slot| slot.reads).sum();
        self.traffic.recount(std::mem::replace(&mut self.charged, charged), charged);
    }

    /// How long the caller may sleep if no packet or read arrives. `None` is for ever.
    pub(crate) fn patience(&self, now: Duration) -> Option<Duration> {
        if !self.backlog.is_empty() && self.has_appetite() {
            let has_room = self.traffic.has_room(self.backlog.is_stale(now));
            return Some(if has_room { Duration::ZERO } else { ROOM_POLL });
        }
        let busy = !self.is_idle() || self.queues.needs_sweeps();
        busy.then(|| self.next_sweep.saturating_sub(now))
    }

    /// Whether some request waits for a slot.
    pub(crate) fn is_backlogged(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Whether it holds no request.
    pub(crate) fn is_idle(&self) -> bool {
        self.active.is_empty() && self.backlog.is_empty()
    }

    fn accepts(&mut self, key: &OrgKey) -> bool {
        if self.map.header.kind == Kind::Raw || self.accepted_key.as_ref() == Some(key) {
            return true;
        }
        let accepted = self.map.header.accepts(key);
        if accepted {
            self.accepted_key = Some(key.clone());
        }
        accepted
    }

    fn has_appetite(&self) -> bool {
        let waiting = self.active.iter().filter(|&&slot| self.slots[slot].is_waiting());
        !self.free.is_empty() && waiting.count() < ENOUGH_WAITING
    }

    fn admit<D: Disk>(&mut self, disk: &D) {
        if self.backlog.is_empty() || !self.has_appetite() {
            return;
        }
        let kind = if self.map.header.kind == Kind::Raw { Blocks::Raw } else { Blocks::Private };
        let (first, now) = (self.active.len(), self.now);
        while self.active.len() - first < BATCH
            && let Some(&slot) = self.free.last()
        {
            let stale = self.backlog.is_stale(now);
            let started = self.backlog.take(now, |(caller, query)| {
                let admitted = self.traffic.admit(query.read_count.get(), stale);
                if admitted {
                    self.jobs[slot].start(query.clone(), kind);
                    self.slots[slot].start(*caller, self.jobs[slot].places(), now);
                }
                admitted
            });
            if !started {
                break;
            }
            self.charged += self.slots[slot].reads;
            self.active.extend(self.free.pop());
        }
        self.kernel.locate(&mut self.jobs, &self.active[first..]);
        if D::HAS_IMAGES {
            self.read_images(first, disk);
        }
    }

    fn finish(&mut self, out: &mut impl FnMut(Output<C>)) {
        self.batch.clear();
        self.batch.extend(self.active.extract_if(.., |slot| self.jobs[*slot].is_complete()));
        self.kernel.finish(&mut self.jobs, &self.batch);
        for &slot in &self.batch {
            if let (Some(caller), Some(salt2)) =
                (self.slots[slot].end(), self.jobs[slot].take_salt2())
            {
                out(Output::Reply(caller, salt2));
            }
            self.answered.requests += 1;
            self.answered.time += self.now - self.slots[slot].admitted;
            self.free.push(slot);
        }
    }

    fn sweep(&mut self, out: &mut impl FnMut(Output<C>)) {
        let now = self.now;
        (self.sweeps, self.next_sweep) = (self.sweeps + 1, now + TICK);
        self.counters.add(Count::Shed, self.backlog.expire(now));
        let silenced = |mount, silent| out(Output::Fault(Fault::Silence(mount, silent)));
        self.queues.report(now, &mut self.answered, silenced);
        self.double_late_reads(out);
        self.give_up(|slot| now >= slot.admitted + DEADLINE);
        // The drives' outlooks have changed, and with them the best copy.
        for &slot in &self.active {
            let slot = &mut self.slots[slot];
            match slot.stranded && self.sweeps.is_multiple_of(AFRESH_SWEEPS) {
                true => slot.start_afresh(),
                false => slot.look_again(),
            }
        }
    }

    /// Drops the oldest stranded requests beyond half of the slots, which stay free for the rest.
    fn limit_stranded(&mut self) {
        let stranded = self.active.iter().filter(|&&slot| self.slots[slot].stranded).count();
        let mut excess = stranded.saturating_sub(SLOTS / 2);
        self.give_up(|slot| {
            let chosen = slot.stranded && excess > 0;
            excess -= usize::from(chosen);
            chosen
        });
    }

    fn give_up(&mut self, mut hopeless: impl FnMut(&Slot<C>) -> bool) {
        self.active.retain(|&slot| {
            let keep = self.jobs[slot].is_complete() || !hopeless(&self.slots[slot]);
            if !keep {
                self.slots[slot].end();
                self.jobs[slot].clear();
                self.free.push(slot);
                self.counters.add(Count::Unanswerable, 1);
            }
            keep
        });
    }
}
