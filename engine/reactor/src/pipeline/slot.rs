//! What one request still has to read.

use std::ops::Range;
use std::time::Duration;

use blindhash_packet::ReadCount;

use crate::map::Mounts;

const PLACES: usize = 2 * ReadCount::MAX;

/// The reading side of a [`Job`](blindhash_kernels::Job), whose *places* each need one block.
pub(super) struct Slot<C> {
    /// Who asked. `None` while the slot is free.
    pub(super) caller: Option<C>,
    /// Rises with each request, so that a late read cannot be taken for the next one's.
    pub(super) generation: u64,
    pub(super) admitted: Duration,
    pub(super) reads: usize,
    /// The mounts on which room would let a pending place go ahead.
    waits_for: Mounts,
    /// Whether something has changed since its pending places were last considered.
    fresh: bool,
    /// Whether some pending place has no copy to go to.
    pub(super) stranded: bool,
    /// The places with no read under way, one bit each.
    pending: [u64; PLACES / 64],
    /// For each place, the mounts that have failed it.
    tried: [Mounts; PLACES],
    any_tried: bool,
}

impl<C> Slot<C> {
    pub(super) fn new() -> Self {
        Self {
            caller: None,
            generation: 0,
            admitted: Duration::ZERO,
            reads: 0,
            waits_for: 0,
            fresh: false,
            stranded: false,
            pending: [0; _],
            tried: [0; _],
            any_tried: false,
        }
    }

    pub(super) fn start(&mut self, caller: C, places: usize, now: Duration) {
        (self.caller, self.admitted, self.reads) = (Some(caller), now, places / 2);
        self.stranded = false;
        for (word, bits) in self.pending.iter_mut().enumerate() {
            let missing = 64 - places.saturating_sub(64 * word).min(64);
            *bits = u64::MAX.checked_shr(missing as u32).unwrap_or(0);
        }
        self.start_afresh();
    }

    /// Frees the slot, and returns who asked.
    pub(super) fn end(&mut self) -> Option<C> {
        self.generation += 1;
        self.caller.take()
    }

    /// Forgets which mounts have failed, because the copies have changed.
    pub(super) fn start_afresh(&mut self) {
        if std::mem::take(&mut self.any_tried) {
            self.tried.fill(0);
        }
        self.look_again();
    }

    /// Has the next dispatch consider every pending place.
    pub(super) fn look_again(&mut self) {
        self.fresh = true;
    }

    /// Records why the pending places are still pending.
    pub(super) fn rest(&mut self, waits_for: Mounts, stranded: bool) {
        (self.waits_for, self.stranded, self.fresh) = (waits_for, stranded, false);
    }

    /// Whether a dispatch could send something, when these mounts have room.
    pub(super) fn may_advance(&self, open: Mounts) -> bool {
        self.fresh || self.waits_for & open != 0
    }

    /// Whether it has reads that only wait for room.
    pub(super) fn is_waiting(&self) -> bool {
        !self.stranded && (self.fresh || self.waits_for != 0)
    }

    /// The first pending place from `from` on.
    #[inline]
    pub(super) fn next_pending(&self, from: usize) -> Option<usize> {
        (from / 64..self.pending.len()).find_map(|word| {
            let skipped = if word == from / 64 { from % 64 } else { 0 };
            let bits = self.pending[word] >> skipped << skipped;
            (bits != 0).then(|| 64 * word + bits.trailing_zeros() as usize)
        })
    }

    /// Whether `place` and the next are the two of one read, and can be fetched together.
    #[inline]
    pub(super) fn is_pair(&self, place: usize) -> bool {
        place.is_multiple_of(2)
            && self.pending[place / 64] >> (place % 64) & 0b10 != 0
            && self.tried(place) == self.tried(place + 1)
    }

    /// Ends the wait of one place, or of the two of a read.
    #[inline]
    pub(super) fn settle(&mut self, places: Range<usize>) {
        self.pending[places.start / 64] &= !(((1 << places.len()) - 1) << (places.start % 64));
    }

    /// Makes a place pending again, to be read from any mount but `failed`.
    pub(super) fn retry(&mut self, place: usize, failed: Mounts) {
        self.pending[place / 64] |= 1 << (place % 64);
        self.tried[place] |= failed;
        self.any_tried = true;
        self.look_again();
    }

    #[inline]
    pub(super) fn tried(&self, place: usize) -> Mounts {
        if self.any_tried { self.tried[place] } else { 0 }
    }
}
