//! Which engine is asked, when it is asked again, and which replies are believed.
//!
//! The [`Dispatcher`] knows no socket or clock. It takes events and the time, and leaves
//! [`Action`]s for `engines/` to carry out, or for the simulation.

mod calls;
mod distance;
mod link;
mod route;
mod routes;
#[cfg(test)]
mod simulation;
mod votes;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::{Duration, Instant};

use blindhash_packet::{Name, Query, Reply, Salt2};
use blindhash_registry::EngineAddress;
use slab::Slab;

use link::Link;
pub use link::Standing;
use route::Route;
pub(crate) use routes::LANES;
pub(crate) use votes::Care;
use votes::Votes;

/// How often [`Dispatcher::tick`] must be called.
pub(crate) const TICK: Duration = Duration::from_millis(10);
const MAX_ATTEMPTS: usize = 6;
/// The shortest silence that takes an engine out of use.
const MIN_PATIENCE: Duration = Duration::from_millis(400);
/// After this long a probe is forgotten, and a silent socket is replaced.
const GIVE_UP: Duration = Duration::from_secs(3);

pub(crate) type LinkId = usize;

/// Why a call has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unanswered {
    Timeout,
    Overloaded,
    Disagreement,
}

/// Something to do. `W` is whatever waits for a call.
pub(crate) enum Action<W> {
    /// Keep a socket to this engine, and report each time that it opens and fails.
    Open {
        link: LinkId,
        volume: Name,
        address: EngineAddress,
        lane: usize,
    },
    Close(LinkId),
    /// Give up the socket, and open another.
    HangUp(LinkId),
    Send {
        link: LinkId,
        tx_id: u32,
        query: Query,
        is_probe: bool,
    },
    Finish(W, Result<Salt2, Unanswered>),
    /// Count an attempt, with its latency if it was answered.
    Count(LinkId, Option<Duration>),
    Report(LinkId, Standing),
    /// Count an answer of this link's engine that was checked, and that no other bore out.
    Dispute(LinkId),
}

/// One core's calls to the engines.
pub(crate) struct Dispatcher<W> {
    pub(crate) actions: VecDeque<Action<W>>,
    deadline: Duration,
    volumes: BTreeMap<Name, usize>,
    routes: Vec<Route>,
    links: Slab<Link>,
    calls: Slab<Call<W>>,
    sent: HashMap<u32, Sent>,
    next_tx_id: u32,
}

struct Call<W> {
    /// `None` once it has its answer, which is now being checked.
    waiter: Option<W>,
    route: usize,
    query: Query,
    care: Care,
    votes: Votes,
    started: Instant,
    /// The TxIDs of its attempts that may still be answered.
    attempts: [Option<u32>; MAX_ATTEMPTS],
    /// The attempts that it has made since its last answer.
    tries: usize,
}

#[derive(Clone, Copy)]
struct Sent {
    link: LinkId,
    at: Instant,
    purpose: Purpose,
}

#[derive(Clone, Copy)]
enum Purpose {
    Attempt { call: usize, number: usize },
    Probe(usize),
}

impl<W> Dispatcher<W> {
    /// `first_tx_id` is random, so that a late reply to an earlier process matches nothing.
    pub(crate) fn new(deadline: Duration, first_tx_id: u32) -> Self {
        Self {
            actions: VecDeque::new(),
            deadline,
            volumes: BTreeMap::new(),
            routes: Vec::new(),
            links: Slab::new(),
            calls: Slab::new(),
            sent: HashMap::new(),
            next_tx_id: first_tx_id,
        }
    }

    /// Takes a reply that came over `link`. For a datagram, `arrived` is when it reached the socket,
    /// by any clock.
    pub(crate) fn reply(&mut self, link: LinkId, reply: Reply, arrived: Duration, now: Instant) {
        let Reply { tx_id, salt2 } = reply;
        let is_awaited = self.sent.get(&tx_id).is_some_and(|sent| sent.link == link);
        for (unproven, _) in self.links[link].heard(is_awaited, arrived, now) {
            self.abandon(unproven, now);
        }
        let Some(sent) = self.sent.get(&tx_id).filter(|_| is_awaited) else { return };
        let (state, purpose) = (&mut self.links[link], sent.purpose);
        state.distance.observe(now - sent.at, now);
        let probes = &self.routes[state.route].probes;
        match purpose {
            Purpose::Attempt { .. } if state.is_proven() => self.accept(tx_id, salt2, now),
            Purpose::Attempt { .. } if state.held.iter().any(|(held, _)| *held == tx_id) => {}
            Purpose::Attempt { .. } => {
                state.held.push((tx_id, salt2));
                self.escort(link, now);
            }
            Purpose::Probe(index) if probes[index].salt2 == salt2 => {
                self.sent.remove(&tx_id);
                state.reproduced(index, probes, now);
                if state.is_proven() {
                    for (tx_id, salt2) in std::mem::take(&mut state.held) {
                        self.accept(tx_id, salt2, now);
                    }
                }
            }
            Purpose::Probe(_) => self.distrust(link, true, now),
        }
    }

    /// Says that a link has a new socket, or has lost the one that it had.
    pub(crate) fn set_open(&mut self, link: LinkId, open: bool, now: Instant) {
        self.distrust(link, false, now);
        self.links[link].set_open(open, now);
        self.tick(now);
    }

    /// Probes, retries and times out whatever is due.
    pub(crate) fn tick(&mut self, now: Instant) {
        let patience = self.deadline.max(MIN_PATIENCE);
        let expired = |sent: &Sent| now - sent.at > GIVE_UP + patience;
        self.sent.retain(|_, sent| !(matches!(sent.purpose, Purpose::Probe(_)) && expired(sent)));
        for link in keys(&self.links) {
            self.tend_link(link, patience, now);
        }
        for call in keys(&self.calls) {
            self.tend_call(call, now);
        }
    }

    fn tend_link(&mut self, link: LinkId, patience: Duration, now: Instant) {
        if self.links[link].has_lapsed(now, patience) {
            self.distrust(link, false, now);
        }
        if self.links[link].silence(now) > GIVE_UP + patience {
            self.links[link].set_open(false, now);
            self.actions.push_back(Action::HangUp(link));
        }
        let state = &mut self.links[link];
        let standing = state.standing(now);
        if std::mem::replace(&mut state.reported, standing) != standing {
            self.actions.push_back(Action::Report(link, standing));
        }
        let due = state.due_probes(&self.routes[state.route].probes, now);
        for index in (0..u32::BITS as usize).filter(|index| due >> index & 1 == 1) {
            self.send(link, Purpose::Probe(index), now);
        }
        self.escort(link, now);
    }

    fn escort(&mut self, link: LinkId, now: Instant) {
        let state = &self.links[link];
        if let Some(index) = state.escort(&self.routes[state.route].probes, now) {
            self.send(link, Purpose::Probe(index), now);
        }
    }

    fn send(&mut self, link: LinkId, purpose: Purpose, now: Instant) -> u32 {
        while self.sent.contains_key(&self.next_tx_id) {
            self.next_tx_id = self.next_tx_id.wrapping_add(1);
        }
        let tx_id = self.next_tx_id;
        self.next_tx_id = tx_id.wrapping_add(1);
        let (query, is_probe) = match purpose {
            Purpose::Attempt { call, .. } => (&self.calls[call].query, false),
            Purpose::Probe(index) => {
                (&self.routes[self.links[link].route].probes[index].query, true)
            }
        };
        self.actions.push_back(Action::Send { link, tx_id, query: query.clone(), is_probe });
        self.links[link].sent(is_probe, now);
        self.sent.insert(tx_id, Sent { link, at: now, purpose });
        tx_id
    }

    /// Takes a link out of use. Nothing that was asked over it will be believed.
    fn distrust(&mut self, link: LinkId, wrong: bool, now: Instant) {
        self.links[link].distrust(wrong, now);
        let mut asked: Vec<_> =
            self.sent.iter().filter(|(_, sent)| sent.link == link).map(|(&id, _)| id).collect();
        asked.sort_unstable();
        asked.into_iter().for_each(|tx_id| self.abandon(tx_id, now));
    }

    fn abandon(&mut self, tx_id: u32, now: Instant) {
        if let Some((_, link, age)) = self.take_attempt(tx_id, now)
            && age >= self.deadline / 4
        {
            self.actions.push_back(Action::Count(link, None));
        }
    }

    /// Forgets a TxID. If it was an attempt, returns its call, link and age.
    fn take_attempt(&mut self, tx_id: u32, now: Instant) -> Option<(usize, LinkId, Duration)> {
        let Sent { link, at, purpose } = self.sent.remove(&tx_id)?;
        let Purpose::Attempt { call, number } = purpose else { return None };
        self.calls[call].attempts[number] = None;
        self.links[link].attempts -= 1;
        self.links[link].held.retain(|(held, _)| *held != tx_id);
        Some((call, link, now - at))
    }
}

fn keys<T>(slab: &Slab<T>) -> Vec<usize> {
    slab.iter().map(|(key, _)| key).collect()
}
