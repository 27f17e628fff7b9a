//! One call, from its first attempt to an answer that is sure enough.

use std::time::Instant;

use blindhash_packet::{Name, Query, Salt2};
use blindhash_registry::EngineAddress;

use super::votes::{Care, Votes};
use super::{Action, Call, Dispatcher, LinkId, MAX_ATTEMPTS, Purpose, Sent, Unanswered};

impl<W> Dispatcher<W> {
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

    pub(super) fn tend_call(&mut self, id: usize, now: Instant) {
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

    /// Sends a call to the next fit engine: if possible one that is talking, is not `avoid`, and is near.
    fn attempt(&mut self, call: usize, avoid: Option<EngineAddress>, now: Instant) {
        let Call { route, ref query, ref votes, attempts, .. } = self.calls[call];
        let Some(number) = attempts.iter().position(Option::is_none) else { return };
        let may_repeat = self.may_repeat(call, now);
        let links = self.routes[route].engines.iter().flat_map(|engine| &engine.links);
        let serving = links.map(|&link| &self.links[link]).filter(|it| it.serves(query, now));
        let nearest = serving.filter_map(|it| it.distance.expected(it.silence(now))).min();
        let penalty = |link: LinkId| {
            let state = &self.links[link];
            let fit = state.serves(query, now) && (may_repeat || !votes.has(state.address.socket));
            let silent = state.silence(now) >= self.deadline / 4;
            let (avoided, far) = (avoid == Some(state.address), state.distance.is_beyond(nearest));
            fit.then(|| 4 * u8::from(silent) + 2 * u8::from(avoided) + u8::from(far))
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

    pub(super) fn accept(&mut self, tx_id: u32, salt2: Salt2, now: Instant) {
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
}
