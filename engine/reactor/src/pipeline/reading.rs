//! Sending reads, and judging what comes back.

use std::io;
use std::ops::Range;
use std::time::Duration;

use blindhash_sys::{limit_behind, prefetch};

use super::piece::{Piece, within};
use super::queues::Choice;
use super::{Cause, Fault, Output, Pipeline};
use crate::counters::Count;
use crate::disk::{Disk, Read};
use crate::map::{CopyId, Mounts, Replica};
use crate::traffic::{State, TICK};

/// How often a short or interrupted read is taken up again.
const RETRIES: u8 = 3;
/// A read that stays late for this many sweeps (2 s), while its drive completes others, is lost.
const LOST_SWEEPS: u16 = 200;

/// A read that the disk has.
pub(super) struct InFlight {
    slot: usize,
    generation: u64,
    piece: Piece,
    witnesses: Range<u64>,
    copy: CopyId,
    epoch: u32,
    mount: usize,
    alignment: usize,
    map_number: u64,
    sent: Duration,
    sent_sweep: u64,
    /// The length of the drive's queue when it was sent.
    queue_length: u64,
    /// How much of the buffer holds the file's bytes.
    filled: usize,
    retries: u8,
    /// Whether its request has stopped counting on it.
    doubled: bool,
    /// The sweeps in which it was late, and its drive working.
    overtaken: u16,
    /// Whether it is late, and of a copy that has since been condemned or opened again.
    forsaken: bool,
}

impl InFlight {
    /// Where in the file the buffer starts.
    fn base(&self) -> u64 {
        self.piece.bytes().start & !(self.alignment as u64 - 1)
    }

    /// The part of the buffer that is checked.
    fn wanted(&self) -> Range<usize> {
        within(&self.witnesses, self.base())
    }

    /// The aligned read that fetches what the buffer still lacks.
    fn rest(&self, tag: usize) -> Read {
        let mask = self.alignment - 1;
        let into = self.filled..(self.wanted().end + mask) & !mask;
        let offset = self.base() + self.filled as u64;
        Read { tag, copy: self.copy, mount: self.mount, offset, into }
    }
}

/// What a read needs to know of a copy: its id, epoch, mount and alignment.
type Target = (CopyId, u32, usize, usize);

fn target(replica: &Replica) -> Target {
    (replica.id, replica.epoch, replica.mount, replica.alignment)
}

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
            from = piece.places.end;
            let (replicas, bytes) = (&self.map.files[piece.file as usize], &piece.bytes());
            let tried = self.slots[slot].tried(place);
            let chosen = match self.queues.choose(replicas, tried, bytes) {
                Choice::Go(replica) => Some(replica),
                Choice::Wait(mounts) => {
                    waits_for |= mounts;
                    continue;
                }
                Choice::Stranded => None,
            };
            let passed_over = !tried & !chosen.map_or(0, |replica| 1 << replica.mount);
            let trial = self.queues.trial(replicas, passed_over, bytes, self.now).map(target);
            match chosen.map(target) {
                Some(chosen) => {
                    piece.places.clone().for_each(|place| self.slots[slot].settle(place));
                    self.send(slot, &piece, chosen, false, disk);
                }
                None => stranded = true,
            }
            if let Some(trial) = trial {
                self.send(slot, &piece, trial, true, disk);
            }
        }
        self.slots[slot].rest(waits_for, stranded);
    }

    #[inline]
    fn send(
        &mut self,
        slot: usize,
        piece: &Piece,
        to: Target,
        doubled: bool,
        disk: &mut impl Disk,
    ) {
        let (copy, epoch, mount, alignment) = to;
        let (tag, queue_length) = self.queues.take_tag(mount);
        let read = self.in_flight[tag].insert(InFlight {
            slot,
            generation: self.slots[slot].generation,
            piece: piece.clone(),
            witnesses: piece.witnesses(alignment > 1, self.map.header.file_size.blocks()),
            copy,
            epoch,
            mount,
            alignment,
            map_number: self.map_number,
            sent: self.now,
            sent_sweep: self.sweeps,
            queue_length,
            filled: 0,
            retries: 0,
            doubled,
            overtaken: 0,
            forsaken: false,
        });
        disk.submit(read.rest(tag));
        self.counters.add_read(mount);
    }

    /// The block of `place`, with its partner unless a file's end or the wrap comes between.
    fn piece(&self, slot: usize, place: usize) -> Piece {
        let (job, slot) = (&self.jobs[slot], &self.slots[slot]);
        let (number, file_blocks) = (job.block_number(place), self.map.header.file_size.blocks());
        let (file, index) = self.file_blocks.divide(number);
        let pair = place.is_multiple_of(2)
            && slot.is_pending(place + 1)
            && slot.tried(place) == slot.tried(place + 1)
            && job.block_number(place + 1) == number + 1
            && index + 1 < file_blocks;
        Piece { places: place..place + 1 + usize::from(pair), file: file as u32, number, index }
    }

    /// Takes every finished read. Returns whether there was one.
    pub(super) fn collect(
        &mut self,
        disk: &mut impl Disk,
        out: &mut impl FnMut(Output<C>),
    ) -> bool {
        let mut finished = std::mem::take(&mut self.finished);
        finished.extend(std::iter::from_fn(|| disk.next_completion()));
        let any = !finished.is_empty();
        // No record is in the CPU's cache. In a loop this tight, their misses overlap.
        for (tag, result) in &finished {
            if let (Some(read), Ok(_)) = (&self.in_flight[*tag], result) {
                prefetch(disk.buffer(*tag).get(read.wanted()).unwrap_or_default());
            }
        }
        for (tag, result) in finished.drain(..) {
            let mut read = self.in_flight[tag].take().expect("a completion answers a read");
            let failure = match result {
                Ok(count) if read.filled + count >= read.wanted().end => None,
                // The last read of a file is short too, but it reaches the last record's end.
                Ok(count) => {
                    read.filled = (read.filled + count) & !(read.alignment - 1);
                    Some(Cause::Short)
                }
                Err(error) => Some(cause(&error)),
            };
            if failure == Some(Cause::Short) && read.retries < RETRIES && self.still_counts(&read) {
                read.retries += 1;
                disk.submit(read.rest(tag));
                self.in_flight[tag] = Some(read);
                continue;
            }
            self.queues.return_tag(read.mount, tag, read.forsaken);
            match failure {
                _ if !self.still_counts(&read) => self.retry(&read, read.piece.places.clone(), 0),
                None => self.accept(&read, disk.buffer(tag), out),
                Some(cause) => self.fail(&read, cause, out),
            }
        }
        self.finished = finished;
        any
    }

    /// Also sends each late read to another copy, if there is one. The first to come back is used,
    /// and being late is held against no copy.
    ///
    /// The latency of a drive that begins to crawl grows as fast as its reads age, so none of them
    /// is ever late by its own measure. They are therefore held to the other drive's as well.
    pub(super) fn double_late_reads(&mut self, out: &mut impl FnMut(Output<C>)) {
        let (sweeps, least) = (self.sweeps, self.queues.least_patience());
        // Age is counted in sweeps, so that a pause of the whole process makes nothing late.
        let age = |read: &InFlight| TICK * (sweeps - read.sent_sweep) as u32;
        for tag in 0..self.in_flight.len() {
            let Some(mut read) = self.in_flight[tag].take_if(|read| age(read) > least) else {
                continue;
            };
            let is_late = age(&read) > self.queues.patience(read.mount);
            if !read.doubled {
                let within = if is_late { Duration::MAX } else { age(&read) };
                self.double(&mut read, within);
            }
            if is_late {
                self.judge_late(&mut read, out);
            }
            self.in_flight[tag] = Some(read);
        }
    }

    /// Asks for a read's blocks again, if another drive should give them `within` this time.
    fn double(&mut self, read: &mut InFlight, within: Duration) {
        let (replicas, place) =
            (&self.map.files[read.piece.file as usize], read.piece.places.start);
        let tried = self.slots[read.slot].tried(place) | 1 << read.mount;
        if self.queues.has_other(replicas, tried, &read.piece.bytes(), within) {
            read.doubled = true;
            self.counters.add(Count::ReadTimeouts, 1);
            self.retry(read, read.piece.places.clone(), 1 << read.mount);
        }
    }

    /// Stops counting a late read whose copy has changed, and reports one that seems lost.
    fn judge_late(&mut self, read: &mut InFlight, out: &mut impl FnMut(Output<C>)) {
        if !read.forsaken && !self.still_counts(read) {
            read.forsaken = true;
            self.queues.forsake(read.mount);
            self.retry(read, read.piece.places.clone(), 0);
        }
        if self.queues.state(read.mount) == State::Working {
            read.overtaken = read.overtaken.saturating_add(1);
            if read.overtaken == LOST_SWEEPS {
                self.report(read, Cause::Timeout, out);
            }
        }
    }

    /// Whether the copy has been neither condemned nor repaired since the read was sent.
    fn still_counts(&self, read: &InFlight) -> bool {
        read.map_number == self.map_number
            || self.map.permits(read.piece.file, read.copy, read.epoch, &read.piece.bytes())
    }

    fn accept(&mut self, read: &InFlight, buffer: &[u8], out: &mut impl FnMut(Output<C>)) {
        self.queues.succeeded(read.mount, self.now - read.sent, read.queue_length);
        if self.supply(read, &read.piece, &read.witnesses, buffer) {
            return;
        }
        // One of two blocks may lie clear of the bad sector.
        for place in read.piece.places.clone() {
            let single = read.piece.only(place);
            let witnesses =
                single.witnesses(read.alignment > 1, self.map.header.file_size.blocks());
            if !self.supply(read, &single, &witnesses, buffer) {
                self.counters.add(Count::BadBlocks, 1);
                self.report(read, Cause::Crc, out);
                self.retry(read, place..place + 1, 1 << read.mount);
            }
        }
    }

    /// Gives the request the blocks of `piece`, if their witnesses pass. Returns whether they did.
    #[inline]
    fn supply(
        &mut self,
        read: &InFlight,
        piece: &Piece,
        witnesses: &Range<u64>,
        buffer: &[u8],
    ) -> bool {
        let Some(run) = piece.check(self.tags, witnesses, buffer, read.base()) else {
            return false;
        };
        if self.slots[read.slot].generation == read.generation {
            for (place, number) in piece.places.clone().zip(piece.number..) {
                self.jobs[read.slot].supply(place, run.block(number));
                self.slots[read.slot].settle(place);
            }
            self.touched |= 1 << read.slot;
        }
        true
    }

    fn fail(&mut self, read: &InFlight, cause: Cause, out: &mut impl FnMut(Output<C>)) {
        self.counters.add(Count::ReadErrors, 1);
        self.retry(read, read.piece.places.clone(), 1 << read.mount);
        if let Cause::Host(code) = cause {
            if !std::mem::replace(&mut self.reported_host, true) {
                out(Output::Fault(Fault::Host(code)));
            }
            return;
        }
        // A short file says nothing about the drive, and a bad sector no more for being read again.
        let first = self.reported[read.copy as usize] < read.epoch;
        if first && cause != Cause::Short && self.queues.failed(read.mount) {
            out(Output::Fault(Fault::Mount(read.mount)));
        }
        self.report(read, cause, out);
    }

    fn retry(&mut self, read: &InFlight, places: Range<usize>, failed: Mounts) {
        let (slot, job) = (&mut self.slots[read.slot], &self.jobs[read.slot]);
        if slot.generation == read.generation {
            places.filter(|&place| !job.has(place)).for_each(|place| slot.retry(place, failed));
        }
    }

    fn report(&mut self, read: &InFlight, cause: Cause, out: &mut impl FnMut(Output<C>)) {
        let reported = &mut self.reported[read.copy as usize];
        if *reported < read.epoch {
            *reported = read.epoch;
            out(Output::Fault(Fault::Copy { id: read.copy, epoch: read.epoch, cause }));
        }
    }
}

fn cause(error: &io::Error) -> Cause {
    let code = error.raw_os_error().unwrap_or(0);
    match error.kind() {
        io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock => Cause::Short,
        _ if limit_behind(error).is_some() => Cause::Host(code),
        _ => Cause::Io(code),
    }
}
