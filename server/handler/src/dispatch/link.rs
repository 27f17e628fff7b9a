//! Whether what comes over one link can be believed.
//!
//! A link is used once it has reproduced the volume's probes. A stream leads to one process for
//! as long as it lasts. A UDP port may pass to another engine at any moment, but an engine is
//! silent for [`START_SILENCE`] after it takes one. So replies with only short gaps between them,
//! a *run*, are from one process, and are believed once one of them is a probe's right answer.
//! The gaps are between the kernel's times of arrival: a server that stalls reads its replies late.

use std::time::{Duration, Instant};

use blindhash_packet::{Query, START_SILENCE, Salt2};
use blindhash_registry::{EngineAddress, Probe, Transport};

use super::distance::Distance;

const PROBE_INTERVAL: Duration = Duration::from_secs(1);
/// How often an engine that is not in use is probed, and how long its answers are waited for.
const ROUND: Duration = Duration::from_millis(200);
/// An engine that talks, and yet has answered no probe for this long, is no longer used.
const UNCONFIRMED: Duration = Duration::from_millis(3500);
/// The longest gap within a run.
const RUN_GAP: Duration = START_SILENCE.checked_div(2).expect("two is not zero");
/// While a call waits on a UDP link this quiet, a probe escorts it to keep a proven run going.
const ESCORT_GAP: Duration = Duration::from_millis(15);

/// What an engine is good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It does not answer, or has yet to reproduce the probes.
    Down,
    /// It gave a wrong answer to a probe, so it has another pool.
    Wrong,
    /// It is used for pools of up to this many MB.
    Serving(u32),
}

/// One socket to one engine.
pub(super) struct Link {
    pub(super) route: usize,
    pub(super) address: EngineAddress,
    /// The attempts that wait on it.
    pub(super) attempts: usize,
    /// Replies in a run that is not proven yet.
    pub(super) held: Vec<(u32, Salt2)>,
    /// The standing that was last made known.
    pub(super) reported: Standing,
    pub(super) distance: Distance,
    open: bool,
    wrong: bool,
    proof: Option<Proof>,
    run_is_proven: bool,
    /// When the last reply reached the socket, and when it was read.
    arrived: Duration,
    heard_at: Instant,
    probed_at: Instant,
    /// The first send that nothing has followed.
    waiting_since: Option<Instant>,
    next_round: Instant,
    turn: usize,
}

/// The probes reproduced since the link last failed.
struct Proof {
    /// One bit for each probe.
    right: u32,
    /// The largest of their pool sizes.
    size_mb: u32,
    /// When the link comes into use, even if some probes are still unanswered.
    accepted_at: Instant,
    /// The last right answer at `size_mb`.
    confirmed_at: Instant,
}

impl Link {
    pub(super) fn new(route: usize, address: EngineAddress, now: Instant) -> Self {
        Self {
            route,
            address,
            attempts: 0,
            held: Vec::new(),
            reported: Standing::Down,
            distance: Distance::new(now),
            open: false,
            wrong: false,
            proof: None,
            run_is_proven: false,
            arrived: Duration::ZERO,
            heard_at: now,
            probed_at: now,
            waiting_since: None,
            next_round: now,
            turn: 0,
        }
    }

    pub(super) fn standing(&self, now: Instant) -> Standing {
        match &self.proof {
            Some(proof) if proof.accepted_at <= now => Standing::Serving(proof.size_mb),
            _ if self.wrong => Standing::Wrong,
            _ => Standing::Down,
        }
    }

    pub(super) fn serves(&self, query: &Query, now: Instant) -> bool {
        matches!(self.standing(now), Standing::Serving(mb) if mb >= query.pool_size.mb())
    }

    /// How long it has left us waiting for any reply at all.
    pub(super) fn silence(&self, now: Instant) -> Duration {
        self.waiting_since.map_or(Duration::ZERO, |since| now - since)
    }

    /// Whether it must reproduce the probes again before it is used.
    pub(super) fn has_lapsed(&self, now: Instant, patience: Duration) -> bool {
        let stale = |proof: &Proof| now - proof.confirmed_at > UNCONFIRMED + patience;
        self.proof.as_ref().is_some_and(|proof| stale(proof) || self.silence(now) > patience)
    }

    pub(super) fn set_open(&mut self, open: bool, now: Instant) {
        (self.open, self.wrong, self.waiting_since, self.next_round) = (open, false, None, now);
    }

    /// Forgets all that it has proved.
    pub(super) fn distrust(&mut self, wrong: bool, now: Instant) {
        (self.proof, self.run_is_proven, self.wrong) = (None, false, wrong);
        self.next_round = if wrong { now + PROBE_INTERVAL } else { now };
        self.held.clear();
    }

    pub(super) fn sent(&mut self, is_probe: bool, now: Instant) {
        self.waiting_since.get_or_insert(now);
        match is_probe {
            true => self.probed_at = now,
            false => self.attempts += 1,
        }
    }

    /// Notes a reply. Returns the held replies that can now never be proven.
    pub(super) fn heard(
        &mut self,
        is_awaited: bool,
        arrived: Duration,
        now: Instant,
    ) -> Vec<(u32, Salt2)> {
        self.waiting_since = None;
        // A stray packet must not bridge the silence between two processes.
        if !is_awaited {
            return Vec::new();
        }
        self.heard_at = now;
        let gap = std::mem::replace(&mut self.arrived, arrived).abs_diff(arrived);
        if self.is_datagram() && gap > RUN_GAP {
            self.run_is_proven = false;
            return std::mem::take(&mut self.held);
        }
        Vec::new()
    }

    /// Whether the reply just heard came from the process that reproduced the probes.
    pub(super) fn is_proven(&self) -> bool {
        self.run_is_proven
    }

    /// Notes the right answer to a probe.
    pub(super) fn reproduced(&mut self, index: usize, probes: &[Probe], now: Instant) {
        let new = Proof { right: 0, size_mb: 0, accepted_at: now + ROUND, confirmed_at: now };
        let (proof, size_mb) = (self.proof.get_or_insert(new), probes[index].query.pool_size.mb());
        proof.right |= 1 << index;
        if proof.right.count_ones() as usize == probes.len() {
            proof.accepted_at = proof.accepted_at.min(now);
        }
        // A smaller probe says nothing of the files that were added since.
        if size_mb >= proof.size_mb {
            (proof.size_mb, proof.confirmed_at, self.run_is_proven) = (size_mb, now, true);
        }
    }

    /// Carries the proof over to a volume's new probes. Returns false if it does not hold for them.
    pub(super) fn renumber(&mut self, old: &[Probe], new: &[Probe], now: Instant) -> bool {
        self.next_round = now;
        let Some(proof) = &mut self.proof else { return false };
        let was_right = |probe: &Probe| {
            old.iter().position(|old| old == probe).is_some_and(|at| proof.right >> at & 1 == 1)
        };
        let kept: Vec<_> = new.iter().enumerate().filter(|(_, probe)| was_right(probe)).collect();
        proof.right = kept.iter().map(|(index, _)| 1 << index).sum();
        kept.iter().any(|(_, probe)| probe.query.pool_size.mb() == proof.size_mb)
    }

    /// The probes to send now, as one bit each.
    pub(super) fn due_probes(&mut self, probes: &[Probe], now: Instant) -> u32 {
        if !self.open || now < self.next_round {
            return 0;
        }
        let top = probes.iter().map(|probe| probe.query.pool_size.mb()).max().unwrap_or(0);
        self.next_round = now + if self.proof.is_some() { PROBE_INTERVAL } else { ROUND };
        if self.standing(now) != Standing::Serving(top) {
            return (1 << probes.len()) - 1;
        }
        self.turn += 1;
        let largest = || at_size(probes, top);
        largest().nth(self.turn % largest().count()).map_or(0, |index| 1 << index)
    }

    /// The probe to send now so that the replies to calls will be believed, if one is needed.
    pub(super) fn escort(&self, probes: &[Probe], now: Instant) -> Option<usize> {
        let quiet = now - self.heard_at >= ESCORT_GAP || !self.run_is_proven;
        let needed = self.is_datagram() && self.attempts > 0 && quiet;
        let proof = self.proof.as_ref().filter(|_| needed && now - self.probed_at >= ESCORT_GAP)?;
        let reproduced =
            at_size(probes, proof.size_mb).filter(|index| proof.right >> index & 1 == 1);
        reproduced.min_by_key(|&index| probes[index].query.read_count.get())
    }

    fn is_datagram(&self) -> bool {
        self.address.transport == Transport::Udp
    }
}

fn at_size(probes: &[Probe], size_mb: u32) -> impl Iterator<Item = usize> {
    (0..probes.len()).filter(move |&index| probes[index].query.pool_size.mb() == size_mb)
}
