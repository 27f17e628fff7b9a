//! Sending reads, and using what comes back, when all goes well. The rest is in `trouble`.

use blindhash_kernels::CheckedRun;
use blindhash_sys::prefetch;

use super::flight::{InFlight, Target, Trouble};
use super::piece::{Piece, Witnesses};
use super::queues::Choice;
use super::{FETCHED_TOGETHER, Output, Pipeline};
use crate::disk::Disk;

/// After this many completions, the drives get their next reads before more are hashed.
pub(super) const MOST_COLLECTED: usize = 256;

impl<C: Copy> Pipeline<C> {
    /// Sends the pending reads of the oldest requests, as far as the mounts have room.
    pub(super) fn dispatch(&mut self, disk: &mut impl Disk) {
        let mut any_stranded = false;
        for turn in 0..self.active.len() {
            let slot = self.active[turn];
            if self.slots[slot].may_advance(self.queues.open()) {
                self.dispatch_slot(slot, disk);
                any_stranded |= self.slots[slot].stranded;
            }
        }
        if any_stranded {
            self.limit_stranded();
        }
    }

    fn dispatch_slot(&mut self, slot: usize, disk: &mut impl Disk) {
        let (mut waits_for, mut stranded, mut from) = (0, false, 0);
        while let Some(place) = self.slots[slot].next_pending(from) {
            if waits_for != 0 && self.queues.open() & self.map.mounts == 0 {
                waits_for = self.map.mounts;
                break;
            }
            let piece = self.piece(slot, place);
            from = piece.places().end;
            let (replicas, bytes) = (&self.map.files[piece.file as usize], &piece.bytes());
            let tried = self.slots[slot].tried(place);
            let chosen = match self.queues.choose(replicas, tried, bytes) {
                Choice::Go(replica) => Some(Target::of(replica)),
                Choice::Wait(mounts) => {
                    waits_for |= mounts;
                    continue;
                }
                Choice::Stranded => None,
            };
            let passed_over = !tried & !chosen.map_or(0, |it| 1 << it.mount());
            let trial = self.queues.trial(replicas, passed_over, bytes, self.now).map(Target::of);
            match chosen {
                Some(chosen) => {
                    self.slots[slot].settle(piece.places());
                    self.send(slot, piece, chosen, disk);
                }
                None => stranded = true,
            }
            if let Some(trial) = trial {
                self.send_trial(slot, piece, trial, disk);
            }
        }
        self.slots[slot].rest(waits_for, stranded);
    }

    /// Returns the read's tag.
    #[inline(always)]
    pub(super) fn send(
        &mut self,
        slot: usize,
        piece: Piece,
        to: Target,
        disk: &mut impl Disk,
    ) -> usize {
        let (tag, queue_length) = self.queues.take_tag(to.mount());
        let read = InFlight {
            piece,
            witnesses: piece.witnesses(to.is_on_drive(), self.file_blocks),
            to,
            slot: slot as u8,
            generation: self.slots[slot].generation,
            map_number: self.map_number,
            sent: self.now,
            sent_sweep: self.sweeps,
            queue_length: queue_length as u32,
            is_out: true,
            trouble: Trouble::default(),
        };
        disk.submit(read.rest(tag));
        self.in_flight[tag] = read;
        self.counters.add_read(to.mount());
        tag
    }

    /// The block of `place`, with its partner unless a file's end or the wrap comes between.
    #[inline(always)]
    pub(super) fn piece(&self, slot: usize, place: usize) -> Piece {
        let (job, slot) = (&self.jobs[slot], &self.slots[slot]);
        let number = job.block_number(place);
        let (file, index) = self.file_divisor.divide(number);
        let pair = slot.is_pair(place)
            && job.block_number(place + 1) == number + 1
            && index as u32 + 1 < self.file_blocks;
        Piece {
            number,
            index: index as u32,
            file: file as u32,
            place: place as u16,
            blocks: 1 + u16::from(pair),
        }
    }

    /// Checks and hashes the finished reads. Returns whether there was one.
    pub(super) fn collect(
        &mut self,
        disk: &mut impl Disk,
        out: &mut impl FnMut(Output<C>),
    ) -> bool {
        let mut finished = std::mem::take(&mut self.finished);
        finished.extend(std::iter::from_fn(|| disk.next_completion()).take(MOST_COLLECTED));
        for group in finished.chunks(FETCHED_TOGETHER) {
            for &(tag, _) in group {
                prefetch(disk.buffer(tag).get(self.in_flight[tag].wanted()).unwrap_or_default());
            }
            for (tag, result) in group {
                let (tag, read) = (*tag, self.in_flight[*tag]);
                assert!(read.is_out, "a completion answers a read");
                let is_whole = result.as_ref().is_ok_and(|count| *count >= read.wanted().end);
                if is_whole && read.map_number == self.map_number {
                    self.land(tag);
                    self.accept(&read, disk.buffer(tag), out);
                } else {
                    self.judge(tag, result, disk, out);
                }
            }
        }
        let any = !finished.is_empty();
        finished.clear();
        self.finished = finished;
        any
    }

    /// Frees the tag of a read that has ended.
    #[inline]
    pub(super) fn land(&mut self, tag: usize) {
        let read = &mut self.in_flight[tag];
        read.is_out = false;
        self.queues.return_tag(read.to.mount(), tag, read.trouble.forsaken);
    }

    #[inline(always)]
    pub(super) fn accept(
        &mut self,
        read: &InFlight,
        buffer: &[u8],
        out: &mut impl FnMut(Output<C>),
    ) {
        self.queues.succeeded(read.to.mount(), self.now - read.sent, read.queue_length.into());
        if !self.supply(read, read.piece, read.witnesses, buffer) {
            self.salvage(read, buffer, out);
        }
    }

    /// Gives the request the blocks of `piece`, if their witnesses pass. Returns whether they did.
    #[inline(always)]
    pub(super) fn supply(
        &mut self,
        read: &InFlight,
        piece: Piece,
        witnesses: Witnesses,
        buffer: &[u8],
    ) -> bool {
        let Some(run) = piece.check(self.tags, witnesses, buffer, read.base()) else {
            return false;
        };
        if self.slots[usize::from(read.slot)].generation == read.generation {
            self.fill(read.slot.into(), piece, run);
        }
        true
    }

    /// Puts checked blocks in their places, and hashes them once there are enough for every lane.
    #[inline(always)]
    pub(super) fn fill(&mut self, slot: usize, piece: Piece, run: CheckedRun<'_>) {
        let job = &mut self.jobs[slot];
        for (place, number) in piece.places().zip(piece.number..) {
            job.supply(place, run.block(number));
        }
        self.slots[slot].settle(piece.places());
        if job.waiting_blocks() >= self.lanes {
            self.kernel.transform(job);
        }
    }
}
