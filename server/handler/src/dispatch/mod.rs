//! Which engine is asked, when it is asked again, and which replies are believed.
//!
//! The [`Dispatcher`] knows no socket or clock. It takes events and the time, and leaves
//! [`Action`]s for `engines/` to carry out, or for the simulation.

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

    /// Starts a call, which ends in one [`Action::Finish`] by its deadline. While no engine is fit
    /// for it, it waits.
    pub(crate) fn call(
        &mut self,
        volume: &Name,
        query: Query,
        care: Care,
        waiter: W,
        now: Instant,
    ) {
        let route = self.route_of(volume);
        if self.routes[route].is_full() {
            return self.actions.push_back(Action::Finish(waiter, Err(Unanswered::Overloaded)));
        }
        self.routes[route].calls += 1;
        let call = self.calls.insert(Call {
            waiter: Some(waiter),
            route,
            query,
            care,
            votes: Votes::default(),
            started: now,
            attempts: [None; MAX_ATTEMPTS],
            tries: 0,
        });
        self.attempt(call, None, now);
        // Both are asked at once. Clients before 0.3.0 name no version for an unknown user, who must
        // not take longer than a real one.
        if let (Care::Twice, Some(first)) = (care, self.calls[call].attempts[0]) {
            self.attempt(call, Some(self.links[self.sent[&first].link].address), now);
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

    fn tend_call(&mut self, id: usize, now: Instant) {
        let call = &self.calls[id];
        if now - call.started >= self.deadline {
            self.routes[call.route].observe(self.deadline, self.deadline / 4);
            let is_disputed = call.votes.count() > 1;
            let why = if is_disputed { Unanswered::Disagreement } else { Unanswered::Timeout };
            return self.finish(id, Err(why), now);
        }
        let last = call.attempts.iter().flatten().map(|id| self.sent[id]).max_by_key(|it| it.at);
        // A busy engine gets longer than a silent one, because asking again adds to its load.
        let overdue = |sent: Sent| {
            let silent = self.links[sent.link].silence(now) >= self.deadline / 4;
            now - sent.at >= self.deadline / if silent { 4 } else { 2 }
        };
        if call.tries < MAX_ATTEMPTS && last.is_none_or(overdue) {
            self.attempt(id, last.map(|sent| self.links[sent.link].address), now);
        }
    }

    /// Sends a call to the next fit engine: if possible one that is talking, and not `avoid`.
    fn attempt(&mut self, call: usize, avoid: Option<EngineAddress>, now: Instant) {
        let Call { route, ref query, ref votes, attempts, .. } = self.calls[call];
        let Some(number) = attempts.iter().position(Option::is_none) else { return };
        let may_repeat = self.may_repeat(call, now);
        let penalty = |link: LinkId| {
            let state = &self.links[link];
            let fit = state.serves(query, now) && (may_repeat || !votes.has(state.address.socket));
            let silent = state.silence(now) >= self.deadline / 4;
            fit.then(|| 2 * u8::from(silent) + u8::from(avoid == Some(state.address)))
        };
        let Some(link) = self.routes[route].pick(penalty) else { return };
        self.calls[call].attempts[number] =
            Some(self.send(link, Purpose::Attempt { call, number }, now));
        self.calls[call].tries += 1;
        self.escort(link, now);
    }

    /// An engine checks its own answer only if no other is in use, and settles no dispute.
    fn may_repeat(&self, call: usize, now: Instant) -> bool {
        self.calls[call].votes.count() == 1 && !self.has_fresh_engine(call, now)
    }

    /// Whether an engine that has not answered this call is fit for it.
    fn has_fresh_engine(&self, call: usize, now: Instant) -> bool {
        let Call { route, query, votes, .. } = &self.calls[call];
        let fresh = self.routes[*route].engines.iter().filter(|it| !votes.has(it.address.socket));
        fresh.flat_map(|engine| &engine.links).any(|&link| self.links[link].serves(query, now))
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

    fn accept(&mut self, tx_id: u32, salt2: Salt2, now: Instant) {
        let Some((call, link, latency)) = self.take_attempt(tx_id, now) else { return };
        self.routes[self.calls[call].route].observe(latency, self.deadline / 4);
        self.actions.push_back(Action::Count(link, Some(latency)));
        if self.calls[call].care == Care::Once {
            return self.finish(call, Ok(salt2), now);
        }
        // Another engine may have come into use since this one was asked again.
        let engine = self.links[link].address.socket;
        if !self.calls[call].votes.has(engine) || self.may_repeat(call, now) {
            let Call { care, votes, waiter, .. } = &mut self.calls[call];
            if votes.add(engine, &salt2) {
                return self.finish(call, Ok(salt2), now);
            }
            let given = waiter.take_if(|_| *care == Care::Afterwards);
            self.actions.extend(given.map(|waiter| Action::Finish(waiter, Ok(salt2))));
        }
        self.seek_another_answer(call, now);
    }

    /// A third engine may settle a dispute.
    fn seek_another_answer(&mut self, call: usize, now: Instant) {
        let (count, has_fresh) = (self.calls[call].votes.count(), self.has_fresh_engine(call, now));
        if count == 3 || count == 2 && !has_fresh {
            return self.finish(call, Err(Unanswered::Disagreement), now);
        }
        for tx_id in self.calls[call].attempts.into_iter().flatten() {
            let engine = self.links[self.sent[&tx_id].link].address.socket;
            if has_fresh && self.calls[call].votes.has(engine) {
                self.abandon(tx_id, now);
            }
        }
        self.calls[call].tries = 0;
        if self.calls[call].attempts.iter().all(Option::is_none) {
            self.attempt(call, None, now);
        }
    }

    fn finish(&mut self, call: usize, result: Result<Salt2, Unanswered>, now: Instant) {
        for tx_id in self.calls[call].attempts.into_iter().flatten() {
            self.abandon(tx_id, now);
        }
        let Call { waiter, route, votes, .. } = self.calls.remove(call);
        self.routes[route].calls -= 1;
        let doubted =
            self.routes[route].engines.iter().filter(|it| votes.doubts(it.address.socket));
        self.actions.extend(doubted.map(|engine| Action::Dispute(engine.links[0])));
        self.actions.extend(waiter.map(|waiter| Action::Finish(waiter, result)));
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
