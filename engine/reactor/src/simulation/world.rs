//! One host: its cores, drives and ledger on one clock, and a judge of every reply.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use blindhash_kernels::Kernel;
use blindhash_packet::{PoolSize, Query, Salt2};
use blindhash_volume::{Placement, missing_copies};
use fastrand::Rng;

use super::drive::{Drive, Flight, Spell};
use super::{pool, worker};
use crate::Count;
use crate::counters::Counters;
use crate::disk::{BUFFER_BYTES, Disk, Read};
use crate::map::{CopyId, Map};
use crate::pipeline::{Fault, Output, Pipeline};
use crate::traffic::Traffic;
use crate::upkeep::{Ledger, Mode, SHORTEST_PAUSE, Survey, Task};

/// How long a core takes to turn to something new.
const REACTION: Duration = Duration::from_micros(100);
/// The supervisor looks for work as often as the watchers of a small volume look for writes.
const UPKEEP_TICK: Duration = SHORTEST_PAUSE;

pub(super) struct Shape {
    pub(super) cores: usize,
    pub(super) depth: usize,
    pub(super) files: u32,
    pub(super) copies: usize,
    /// Each file is added to as many as it needs.
    pub(super) drives: Vec<Drive>,
}

pub(super) struct World {
    pub(super) rng: Rng,
    pub(super) now: Duration,
    pub(super) drives: Vec<Drive>,
    pub(super) ledger: Ledger,
    /// What requests are drawn from, with the right answers.
    pub(super) questions: Vec<(Query, Salt2)>,
    pub(super) requests: Vec<Request>,
    /// How many files the workers have hashed.
    pub(super) hashed: usize,
    /// The faults that the cores have reported.
    pub(super) faults: usize,
    /// A request that was sent up to this time may have read a file that was written over, before
    /// the engine could know.
    pub(super) excused_until: Option<Duration>,
    /// For each copy, how often its file had been written over when it was vouched for.
    stamps: worker::Stamps,
    seed: u64,
    cores: Vec<Core>,
    /// By time, and then in the order of scheduling.
    events: BTreeMap<(Duration, u64), Event>,
    scheduled: u64,
    last_published: Duration,
}

pub(super) struct Request {
    pub(super) sent: Duration,
    /// How long the answer took, if it has come.
    pub(super) took: Option<Duration>,
    question: usize,
}

struct Core {
    pipeline: Pipeline<usize>,
    counters: Arc<Counters>,
    reads: Reads,
    wake_at: Option<Duration>,
}

struct Reads {
    /// Each is made when it is first used.
    buffers: Vec<Vec<u8>>,
    lent: Vec<bool>,
    submitted: Vec<Read>,
    completed: VecDeque<(usize, io::Result<usize>)>,
}

enum Event {
    Wake(usize),
    /// A drive ends its oldest read.
    Turn(usize),
    Straggler(Flight),
    Map(Arc<Map>, usize),
    Fault(Fault),
    UpkeepTick,
    Locate(CopyId),
    Finish(usize, Task),
}

impl World {
    pub(super) fn new(seed: u64, Shape { cores, depth, files, copies, mut drives }: Shape) -> Self {
        let mounts = drives.len();
        let holders = |file| (0..mounts).filter(|&m| drives[m].files.contains_key(&file)).collect();
        let holders: Vec<Vec<_>> = (0..files).map(holders).collect();
        for (file, mount) in missing_copies(&holders, &Vec::from_iter(0..mounts), copies) {
            drives[mount].files.insert(file, Vec::new());
        }
        let size = PoolSize::from_mb(files).unwrap();
        let mut ledger =
            Ledger::new(pool::header(drives[0].format), size, mounts, Mode::VerifyFirst);
        ledger.load(size, Placement { copies, mounts }, (0..mounts).collect());
        let (map, traffic) = (Arc::new(ledger.map()), Arc::new(Traffic::new(mounts)));
        let core = |_| {
            let (map, traffic, counters) =
                (map.clone(), traffic.clone(), Arc::<Counters>::default());
            let pipeline =
                Pipeline::new(Kernel::best(), map, mounts, depth, traffic, counters.clone());
            let (buffers, lent) = (vec![Vec::new(); mounts * depth], vec![false; mounts * depth]);
            let reads = Reads { buffers, lent, submitted: Vec::new(), completed: VecDeque::new() };
            Core { pipeline, counters, reads, wake_at: None }
        };
        Self {
            rng: Rng::with_seed(seed),
            now: Duration::ZERO,
            drives,
            ledger,
            questions: Vec::new(),
            requests: Vec::new(),
            hashed: 0,
            faults: 0,
            excused_until: None,
            stamps: BTreeMap::new(),
            seed,
            cores: (0..cores).map(core).collect(),
            events: BTreeMap::from([((Duration::ZERO, 0), Event::UpkeepTick)]),
            scheduled: 0,
            last_published: Duration::ZERO,
        }
    }

    /// Sends some question to some core. Returns the request's number.
    pub(super) fn ask(&mut self) -> usize {
        let (question, core) =
            (self.rng.usize(..self.questions.len()), self.rng.usize(..self.cores.len()));
        let (number, query) = (self.requests.len(), self.questions[question].0.clone());
        self.requests.push(Request { sent: self.now, took: None, question });
        self.cores[core].pipeline.offer(number, query, self.now);
        self.wake(core, REACTION);
        number
    }

    /// Sends `rate` requests a second, at independent times. Returns their numbers.
    pub(super) fn load(&mut self, rate: f64, time: Duration) -> Range<usize> {
        let (first, end) = (self.requests.len(), self.now + time);
        while self.now < end {
            self.ask();
            let gap = Duration::from_secs_f64(-(1.0 - self.rng.f64()).ln() / rate);
            self.run_until(end.min(self.now + gap));
        }
        first..self.requests.len()
    }

    pub(super) fn run_until(&mut self, end: Duration) {
        while let Some(entry) = self.events.first_entry().filter(|entry| entry.key().0 <= end) {
            self.now = entry.key().0;
            let event = entry.remove();
            self.handle(event);
        }
        self.now = end;
    }

    /// Puts a sound drive in the place of one that is paused, whose reads then never end.
    pub(super) fn replace_drive(&mut self, mount: usize) {
        self.drives[mount].queue.clear();
        self.drives[mount].spell = None;
        self.ledger.finished(mount, None, self.now);
        let ids = self.ledger.map().files.concat().into_iter().filter(|it| it.mount == mount);
        let changed = ids.map(|copy| copy.id).collect();
        self.ledger.surveyed(mount, &Survey { changed, ..Survey::default() }, self.now);
    }

    /// The sum over the cores.
    pub(super) fn count(&self, count: Count) -> u64 {
        self.cores.iter().map(|core| core.counters.stats().get(count)).sum()
    }

    /// Asserts that every copy is in service, and that every core could sleep for ever.
    pub(super) fn assert_at_rest(&self) {
        let (map, seed) = (self.ledger.map(), self.seed);
        let sound = map.files.iter().flatten().filter(|copy| copy.suspect.is_none()).count();
        assert_eq!(sound, map.copy_ids, "seed {seed}: a copy did not come back");
        assert!((0..self.drives.len()).all(|mount| self.ledger.is_online(mount)), "seed {seed}");
        let rests = |core: &Core| core.pipeline.patience(self.now).is_none();
        assert!(self.cores.iter().all(rests), "seed {seed}: a core keeps waking");
    }

    fn handle(&mut self, event: Event) {
        let now = self.now;
        match event {
            Event::Wake(core) => return self.advance(core),
            Event::Turn(mount) => return self.end_read(mount),
            Event::Straggler(flight) => return self.deliver(flight),
            Event::Map(map, core) => {
                self.cores[core].pipeline.set_map(map);
                return self.wake(core, REACTION);
            }
            Event::UpkeepTick => {
                self.schedule(now + UPKEEP_TICK, Event::UpkeepTick);
                if !worker::watch(&mut self.ledger, &self.drives, &self.stamps, now) {
                    return self.assign();
                }
            }
            Event::Fault(Fault::Copy { id, epoch, .. }) => {
                _ = self.ledger.read_failed(id, epoch, now)
            }
            Event::Fault(Fault::Mount(mount)) => _ = self.ledger.mount_failed(mount, now),
            Event::Fault(Fault::Silence(mount, silent)) => self.ledger.silenced(mount, silent),
            Event::Fault(Fault::Host(_)) => unreachable!("the host has no limits"),
            Event::Locate(id) => {
                let drive = &self.drives[self.ledger.place(id).1];
                worker::locate(&mut self.ledger, drive, &mut self.stamps, id, now);
            }
            Event::Finish(mount, task) => {
                let drive = &mut self.drives[mount];
                if let Some(until) = drive.paused_until(now) {
                    return self.schedule(until, Event::Finish(mount, task));
                }
                self.hashed +=
                    worker::finish(&mut self.ledger, (mount, drive), &mut self.stamps, &task, now);
            }
        }
        self.assign();
        self.ledger.assert_invariants();
        // Views reach each core in order, and late.
        self.last_published = self.after_ms(0..20).max(self.last_published);
        let map = Arc::new(self.ledger.map());
        for core in 0..self.cores.len() {
            self.schedule(self.last_published, Event::Map(Arc::clone(&map), core));
        }
    }

    fn assign(&mut self) {
        for mount in 0..self.drives.len() {
            let Some(task) = self.ledger.next_task(mount, 8, self.now) else { continue };
            let end = self.after_ms(20..400);
            if let Task::Mend(id) = task {
                self.schedule(self.now + (end - self.now) / 2, Event::Locate(id));
            }
            self.schedule(end, Event::Finish(mount, task));
        }
    }

    fn advance(&mut self, number: usize) {
        let (core, now) = (&mut self.cores[number], self.now);
        if core.wake_at.take_if(|at| *at == now).is_none() {
            return;
        }
        let mut faults = Vec::new();
        core.pipeline.advance(now, &mut core.reads, &mut |output| match output {
            Output::Reply(request, salt2) => {
                let request = &mut self.requests[request];
                let right = salt2 == self.questions[request.question].1;
                let excused = Some(request.sent) <= self.excused_until;
                assert!(right || excused, "seed {}: a wrong Salt2 was sent", self.seed);
                assert_eq!(request.took.replace(now - request.sent), None, "a second reply");
            }
            Output::Fault(fault) => faults.push(fault),
        });
        let (patience, submitted) =
            (core.pipeline.patience(now), std::mem::take(&mut core.reads.submitted));
        submitted.into_iter().for_each(|read| self.begin_read(number, read));
        for fault in faults {
            // One channel carries them, so they stay in order.
            self.faults += 1;
            self.schedule(now + Duration::from_millis(5), Event::Fault(fault));
        }
        if let Some(patience) = patience {
            self.wake(number, patience.max(REACTION));
        }
    }

    fn begin_read(&mut self, core: usize, Read { tag, copy, mount, offset, into }: Read) {
        let (file, home) = self.ledger.place(copy);
        let (drive, sent) = (&mut self.drives[mount], self.now);
        let ends = [offset as usize, into.start, into.end];
        assert!(home == mount && !into.is_empty());
        assert!(ends.iter().all(|end| end.is_multiple_of(drive.alignment)));
        let buffer = &mut self.cores[core].reads.buffers[tag];
        buffer.resize(BUFFER_BYTES, 0);
        let result = drive.read((file, offset as usize), &mut buffer[into], sent, &mut self.rng);
        drive.queue.push_back(Flight { core, tag, sent, result });
        if let Some(end) = drive.next_end(sent).filter(|_| drive.queue.len() == 1) {
            self.schedule(end, Event::Turn(mount));
        }
    }

    fn end_read(&mut self, mount: usize) {
        let (drive, now) = (&mut self.drives[mount], self.now);
        if let Some(until) = drive.paused_until(now) {
            return self.schedule(until, Event::Turn(mount));
        }
        let flight = drive.queue.pop_front().expect("a turn is for a read");
        let straggles = drive.spell(now) == Some(Spell::Straggling) && self.rng.u8(..20) == 0;
        drive.completed += 1;
        if let Some(end) = drive.next_end(now) {
            self.schedule(end, Event::Turn(mount));
        }
        if straggles {
            let end = self.after_ms(0..600);
            return self.schedule(end, Event::Straggler(flight));
        }
        self.deliver(flight);
    }

    fn deliver(&mut self, Flight { core, tag, result, .. }: Flight) {
        self.cores[core].reads.completed.push_back((tag, result));
        self.wake(core, REACTION);
    }

    fn wake(&mut self, core: usize, within: Duration) {
        let at = self.now + within;
        if self.cores[core].wake_at.is_none_or(|planned| at < planned) {
            self.cores[core].wake_at = Some(at);
            self.schedule(at, Event::Wake(core));
        }
    }

    pub(super) fn after_ms(&mut self, range: Range<u64>) -> Duration {
        self.now + Duration::from_millis(self.rng.u64(range))
    }

    fn schedule(&mut self, at: Duration, event: Event) {
        self.scheduled += 1;
        self.events.insert((at, self.scheduled), event);
    }
}

impl Disk for Reads {
    fn submit(&mut self, read: Read) {
        let reused = std::mem::replace(&mut self.lent[read.tag], true);
        assert!(!reused, "a buffer was reused while the drive had it");
        self.submitted.push(read);
    }

    fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        self.completed.pop_front().inspect(|&(tag, _)| self.lent[tag] = false)
    }

    fn buffer(&self, tag: usize) -> &[u8] {
        assert!(!self.lent[tag], "a buffer was read while the drive had it");
        &self.buffers[tag]
    }
}
