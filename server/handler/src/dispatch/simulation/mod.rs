//! The real dispatcher on a simulated network. `SIMULATION_SEED` replays one run, and
//! `SIMULATION_RUNS` sets their number.

mod miscomputing;

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use blindhash_packet::{Indexer, Name, OrgKey, Query, Reply, START_SILENCE, Salt2};
use blindhash_registry::{EngineAddress, Probe, Transport, Volume};
use fastrand::Rng;

use super::{Action, Care, Dispatcher, LinkId, Standing, TICK, Unanswered};

const DEADLINE: Duration = Duration::from_millis(400);
/// The pool that the registry knows. Pool 1 differs beyond the first MB, and pool 2 everywhere.
const RIGHT_POOL: u8 = 0;

/// What goes wrong, each in percent.
#[derive(Clone, Copy, Default)]
struct Faults {
    lost: u8,
    late: u8,
    doubled: u8,
    /// A reply with this TxID and another answer comes from another engine.
    stray: u8,
}

struct Engine {
    address: EngineAddress,
    pool: u8,
    size_mb: u32,
    silent_until_ms: u64,
    latency_ms: u64,
    asked: usize,
    flaw: Option<Flaw>,
    disputes: u64,
}

/// How an engine that passes every probe gets a quarter of the other requests wrong.
#[derive(Clone, Copy)]
enum Flaw {
    /// The same ones, in the same way.
    Steady,
    Fleeting,
    /// It gives the answer to the request before.
    Swapping,
}

struct World {
    rng: Rng,
    start: Instant,
    now_ms: u64,
    faults: Faults,
    /// That of the calls to come.
    care: Care,
    dispatcher: Dispatcher<(Query, Care)>,
    volume: Name,
    engines: Vec<Engine>,
    /// Each link's engine and standing.
    links: HashMap<LinkId, (usize, Standing)>,
    in_flight: Vec<(u64, LinkId, Reply)>,
    calls: u64,
    answered: u64,
    /// The wrong answers that a flaw may cause: to calls that are not computed twice.
    wrong: u64,
    failed: Vec<Unanswered>,
}

fn query(number: u64, size_mb: u32, reads: u32) -> Query {
    let indexer = Indexer::new(std::array::from_fn(|at| number.to_le_bytes()[at % 8]));
    let (read_count, pool_size) = (reads.try_into().unwrap(), size_mb.try_into().unwrap());
    Query { read_count, pool_size, org_key: OrgKey::new([0; 64]), indexer }
}

fn answer(pool: u8, query: &Query) -> Salt2 {
    let pool = if pool == 1 && query.pool_size.mb() == 1 { RIGHT_POOL } else { pool };
    Salt2::new(query.indexer.expose().map(|byte| byte ^ pool))
}

impl World {
    fn new(seed: u64, addresses: &[&str]) -> Self {
        let engine = |text: &&str| Engine {
            address: text.parse().unwrap(),
            pool: RIGHT_POOL,
            size_mb: 2,
            silent_until_ms: 0,
            latency_ms: 1,
            asked: 0,
            flaw: None,
            disputes: 0,
        };
        let mut world = Self {
            rng: Rng::with_seed(seed),
            start: Instant::now(),
            now_ms: 0,
            faults: Faults::default(),
            care: Care::Once,
            // The TxID wraps early in every run.
            dispatcher: Dispatcher::new(DEADLINE, u32::MAX - 200),
            volume: "main".parse().unwrap(),
            engines: addresses.iter().map(engine).collect(),
            links: HashMap::new(),
            in_flight: Vec::new(),
            calls: 0,
            answered: 0,
            wrong: 0,
            failed: Vec::new(),
        };
        world.register(&[1, 2], addresses.len());
        world.run(50, 0);
        world
    }

    fn now(&self) -> Instant {
        self.start + Duration::from_millis(self.now_ms)
    }

    /// Gives the volume probes at these sizes, and the first `engines` engines.
    fn register(&mut self, sizes_mb: &[u32], engines: usize) {
        let queries =
            sizes_mb.iter().flat_map(|&mb| [4, 64].map(|n| query(!u64::from(mb * n), mb, n)));
        let probes = queries.map(|query| Probe { salt2: answer(RIGHT_POOL, &query), query });
        let addresses = self.engines[..engines].iter().map(|engine| engine.address).collect();
        let volume = Volume::new(probes.collect(), addresses, None).unwrap();
        self.dispatcher.set_volumes(&BTreeMap::from([(self.volume.clone(), volume)]), self.now());
        self.act();
    }

    /// Another process takes an engine's port. What the old one sent has arrived or is lost.
    fn restart(&mut self, at: usize, pool: u8, size_mb: u32) {
        let engine = &mut self.engines[at];
        (engine.pool, engine.size_mb) = (pool, size_mb);
        engine.silent_until_ms = self.now_ms + START_SILENCE.as_millis() as u64;
        let is_stream = engine.address.transport == Transport::Tcp;
        let mut links: Vec<_> =
            self.links.iter().filter(|(_, l)| l.0 == at).map(|(&id, _)| id).collect();
        links.sort_unstable();
        let has_arrived = |at| at <= self.now_ms && !is_stream;
        self.in_flight.retain(|(at, link, _)| has_arrived(*at) || !links.contains(link));
        for link in links.into_iter().filter(|_| is_stream) {
            self.dispatcher.set_open(link, true, self.now());
        }
        self.act();
    }

    fn call(&mut self, size_mb: u32) {
        self.calls += 1;
        let query = query(self.calls, size_mb, 64);
        self.dispatcher.call(
            &self.volume,
            query.clone(),
            self.care,
            (query, self.care),
            self.now(),
        );
        self.act();
    }

    /// Lets time pass, with a call in `busy` percent of the milliseconds.
    fn run(&mut self, ms: u64, busy: u8) {
        for _ in 0..ms {
            self.now_ms += 1;
            let now_ms = self.now_ms;
            let mut due: Vec<_> = self.in_flight.extract_if(.., |(at, ..)| *at <= now_ms).collect();
            self.rng.shuffle(&mut due);
            due.sort_by_key(|(at, ..)| *at);
            for (at, link, reply) in due {
                self.dispatcher.reply(link, reply, Duration::from_millis(at), self.now());
            }
            if now_ms.is_multiple_of(TICK.as_millis() as u64) {
                self.dispatcher.tick(self.now());
            }
            self.act();
            if self.chance(busy) {
                let size_mb = self.rng.u32(1..=2);
                self.call(size_mb);
            }
        }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn act(&mut self) {
        while let Some(action) = self.dispatcher.actions.pop_front() {
            match action {
                Action::Open { link, address, .. } => {
                    let engine = self.engines.iter().position(|e| e.address == address).unwrap();
                    self.links.insert(link, (engine, Standing::Down));
                    self.dispatcher.set_open(link, true, self.now());
                }
                Action::Close(link) => {
                    self.links.remove(&link);
                    self.in_flight.retain(|(_, to, _)| *to != link);
                }
                Action::HangUp(link) => self.dispatcher.set_open(link, true, self.now()),
                Action::Send { link, tx_id, query, is_probe } => {
                    self.send(link, tx_id, &query, is_probe)
                }
                Action::Finish((query, care), Ok(salt2)) => {
                    let may_err =
                        care != Care::Twice && self.engines.iter().any(|it| it.flaw.is_some());
                    let is_right = salt2 == answer(RIGHT_POOL, &query);
                    assert!(is_right || may_err, "a wrong Salt2 at {} ms", self.now_ms);
                    self.wrong += u64::from(!is_right);
                    self.answered += 1;
                }
                Action::Finish(_, Err(why)) => self.failed.push(why),
                Action::Report(link, standing) => self.links.get_mut(&link).unwrap().1 = standing,
                Action::Dispute(link) => self.engines[self.links[&link].0].disputes += 1,
                Action::Count(..) => {}
            }
        }
    }

    fn send(&mut self, link: LinkId, tx_id: u32, query: &Query, is_probe: bool) {
        let (at, faults) = (self.links[&link].0, self.faults);
        self.engines[at].asked += usize::from(!is_probe);
        let Engine { pool, size_mb, silent_until_ms, latency_ms, flaw, .. } = self.engines[at];
        let other = self.links.iter().filter(|(_, l)| l.0 != at).map(|(&id, _)| id).min();
        if let Some(other) = other.filter(|_| self.chance(faults.stray)) {
            self.in_flight.push((self.now_ms, other, Reply { tx_id, salt2: answer(7, query) }));
        }
        if self.now_ms < silent_until_ms
            || query.pool_size.mb() > size_mb
            || self.chance(faults.lost)
        {
            return;
        }
        let number = u64::from_le_bytes(*query.indexer.expose().first_chunk().unwrap());
        let salt2 = match flaw.filter(|_| !is_probe) {
            Some(Flaw::Steady) if number % 4 == 0 => answer(9, query),
            Some(Flaw::Fleeting) if self.chance(25) => {
                Salt2::new(std::array::from_fn(|_| self.rng.u8(..)))
            }
            Some(Flaw::Swapping) if number % 4 == 0 => {
                answer(pool, &self::query(number - 1, 2, 64))
            }
            _ => answer(pool, query),
        };
        for _ in 0..1 + u8::from(self.chance(faults.doubled)) {
            let delay = latency_ms
                + if self.chance(faults.late) { self.rng.u64(..1500) } else { self.rng.u64(..3) };
            self.in_flight.push((self.now_ms + delay, link, Reply { tx_id, salt2: salt2.clone() }));
        }
    }

    /// Lets every call end, checks that each ended once, and returns the failures.
    fn settle(&mut self) -> Vec<Unanswered> {
        self.run(DEADLINE.as_millis() as u64 + 20, 0);
        assert!(self.dispatcher.calls.is_empty());
        assert!(self.dispatcher.links.iter().all(|(_, link)| link.attempts + link.held.len() == 0));
        assert_eq!(self.answered + self.failed.len() as u64, self.calls);
        self.failed.clone()
    }
}

const MIXED: [&str; 3] = ["udp://127.0.0.1:1", "tcp://127.0.0.1:2", "udp://127.0.0.1:3"];

fn seeds() -> impl Iterator<Item = u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seeds =
        number("SIMULATION_SEED").map_or(0..number("SIMULATION_RUNS").unwrap_or(60), |s| s..s + 1);
    seeds.inspect(|seed| println!("seed {seed}"))
}

#[test]
fn no_call_gets_a_wrong_answer_whatever_happens() {
    let (mut answered, mut calls) = (0, 0);
    for seed in seeds() {
        let mut world = World::new(seed, &MIXED[..1 + seed as usize % 3]);
        for _ in 0..60 {
            let (rng, count) = (&mut world.rng, world.engines.len());
            let mut percent = || rng.choice([0, 0, 2, 30]).unwrap();
            world.faults =
                Faults { lost: percent(), late: percent(), doubled: percent(), stray: percent() };
            let (at, ms, busy) =
                (rng.usize(..count), rng.u64(..600), rng.choice([1, 10, 100]).unwrap());
            let (pool, size_mb) = (rng.choice([0, 0, 0, 1, 2]).unwrap(), rng.u32(1..=3));
            world.care =
                rng.choice([Care::Once, Care::Once, Care::Afterwards, Care::Twice]).unwrap();
            match rng.u8(..8) {
                0..2 => world.restart(at, pool, size_mb),
                // The server stalls with replies unread, and meanwhile the port changes hands.
                2..4 => {
                    world.call(2);
                    world.now_ms += 5;
                    world.restart(at, pool, size_mb);
                    world.now_ms += world.rng.u64(..300);
                }
                4 => world.register(&[1, 2], at + 1),
                5 => world.register(&[2, 3], count),
                _ => {}
            }
            world.run(ms, busy);
        }
        world.settle();
        (answered, calls) = (answered + world.answered, calls + world.calls);
    }
    assert!(answered * 10 > calls, "only {answered} of {calls} calls were answered");
}

#[test]
fn every_call_is_answered_while_one_engine_is_well() {
    for seed in seeds() {
        let mut world = World::new(seed, &MIXED);
        let well = seed as usize % 3;
        for _ in 0..20 {
            let (at, pool) = ((well + world.rng.usize(1..3)) % 3, world.rng.u8(..3));
            world.restart(at, pool, 2);
            world.engines[at].silent_until_ms += world.rng.choice([0, 300, 5000]).unwrap();
            let busy = world.rng.choice([1, 100]).unwrap();
            world.run(700, busy);
        }
        assert_eq!(world.settle(), []);
    }
}

#[test]
fn engines_take_turns_and_one_with_another_pool_is_never_asked() {
    let mut world = World::new(1, &MIXED);
    world.restart(2, 1, 2);
    world.run(2000, 0);
    world.run(1000, 100);
    assert_eq!(world.settle(), []);
    assert_eq!(world.engines.iter().map(|engine| engine.asked).collect::<Vec<_>>(), [500, 500, 0]);
    assert!(world.links.values().any(|link| *link == (2, Standing::Wrong)));
}

#[test]
fn a_far_engine_gets_logins_only_while_the_near_one_is_as_slow_and_still_checks_enrolments() {
    let mut world = World::new(1, &MIXED[..2]);
    world.engines[1].latency_ms = 70;
    world.run(21_000, 0);
    let mut asked = |near_ms, care| {
        (world.engines[0].latency_ms, world.care) = (near_ms, care);
        world.run(500, 100);
        world.engines.iter_mut().for_each(|engine| engine.asked = 0);
        world.run(400, 100);
        assert_eq!(world.settle(), []);
        [0, 1].map(|at| world.engines[at].asked)
    };
    assert_eq!(asked(3, Care::Once), [400, 0]);
    assert_eq!(asked(3, Care::Twice), [400, 400]);
    assert_eq!(asked(80, Care::Once), [200, 200]);
    assert_eq!(asked(3, Care::Once), [400, 0]);
}

#[test]
fn an_engine_that_missed_a_growth_serves_the_old_size_alone() {
    let mut world = World::new(1, &MIXED[..1]);
    world.register(&[2, 3], 1);
    world.run(5000, 10);
    assert_eq!(world.settle(), []);
    world.call(3);
    assert_eq!(world.settle(), [Unanswered::Timeout]);
    world.engines[0].size_mb = 3;
    world.run(1000, 0);
    world.call(3);
    assert_eq!(world.settle().len(), 1);
}

#[test]
fn a_lone_call_to_a_slow_engine_is_answered() {
    let mut world = World::new(1, &MIXED[..1]);
    world.engines[0].latency_ms = 150;
    for _ in 0..10 {
        world.call(2);
        assert_eq!(world.settle(), []);
    }
}

#[test]
fn a_tx_id_in_use_is_not_given_out_again() {
    let mut world = World::new(1, &MIXED[..1]);
    let first = world.dispatcher.next_tx_id;
    for _ in 0..50 {
        world.dispatcher.next_tx_id = first;
        world.call(2);
    }
    assert_eq!((world.settle(), world.engines[0].asked), (vec![], 50));
}

#[test]
fn calls_beyond_the_limit_are_refused_at_once() {
    let mut world = World::new(1, &MIXED[..1]);
    (0..600).for_each(|_| world.call(2));
    assert_eq!(world.failed, [Unanswered::Overloaded; 88]);
    assert_eq!(world.settle().len(), 88);
}
