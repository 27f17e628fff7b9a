//! Reads that fail, come back short or wrong, or are late.

use std::io;
use std::ops::Range;
use std::time::Duration;

use blindhash_sys::limit_behind;

use super::flight::{InFlight, Target};
use super::piece::Piece;
use super::{Cause, Fault, Output, Pipeline};
use crate::counters::Count;
use crate::disk::Disk;
use crate::map::Mounts;
use crate::traffic::{State, TICK};

/// How often a short or interrupted read is taken up again.
const RETRIES: u8 = 3;
/// A read that stays late for this many sweeps (2 s), while its drive completes others, is lost.
const LOST_SWEEPS: u16 = 200;

impl<C: Copy> Pipeline<C> {
    /// Sends a second read of the same blocks to a drive that is being avoided. Nothing waits for it.
    #[cold]
    pub(super) fn send_trial(
        &mut self,
        slot: usize,
        piece: Piece,
        to: Target,
        disk: &mut impl Disk,
    ) {
        let tag = self.send(slot, piece, to, disk);
        self.in_flight[tag].trouble.doubled = true;
    }

    /// Deals with a read that did not come back whole at once, or whose copy may have changed.
    #[cold]
    pub(super) fn judge(
        &mut self,
        tag: usize,
        result: &io::Result<usize>,
        disk: &mut impl Disk,
        out: &mut impl FnMut(Output<C>),
    ) {
        let mut read = self.in_flight[tag];
        let failure = match result.as_ref().map(|count| usize::from(read.trouble.filled) + count) {
            // The last read of a file is short too, but it reaches the last record's end.
            Ok(filled) if filled >= read.wanted().end => None,
            Ok(filled) => {
                read.trouble.filled = (filled & !(read.to.alignment() - 1)) as u16;
                Some(Cause::Short)
            }
            Err(error) => Some(cause(error)),
        };
        if failure == Some(Cause::Short)
            && read.trouble.retries < RETRIES
            && self.still_counts(&read)
        {
            read.trouble.retries += 1;
            self.in_flight[tag] = read;
            return disk.submit(read.rest(tag));
        }
        self.land(tag);
        match failure {
            _ if !self.still_counts(&read) => self.retry(&read, read.piece.places(), 0),
            None => self.accept(&read, disk.buffer(tag), out),
            Some(cause) => self.fail(&read, cause, out),
        }
    }

    /// Follows a failed check. One of two blocks may lie clear of the bad sector.
    #[cold]
    pub(super) fn salvage(
        &mut self,
        read: &InFlight,
        buffer: &[u8],
        out: &mut impl FnMut(Output<C>),
    ) {
        for single in read.piece.singles() {
            let witnesses = single.witnesses(read.to.is_on_drive(), self.file_blocks);
            if !self.supply(read, single, witnesses, buffer) {
                self.counters.add(Count::BadBlocks, 1);
                self.report(read, Cause::Crc, out);
                self.retry(read, single.places(), 1 << read.to.mount());
            }
        }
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
            if !self.in_flight[tag].is_out || age(&self.in_flight[tag]) <= least {
                continue;
            }
            let mut read = self.in_flight[tag];
            let is_late = age(&read) > self.queues.patience(read.to.mount());
            if !read.trouble.doubled {
                let within = if is_late { Duration::MAX } else { age(&read) };
                self.double(&mut read, within);
            }
            if is_late {
                self.judge_late(&mut read, out);
            }
            self.in_flight[tag] = read;
        }
    }

    /// Asks for a read's blocks again, if another drive should give them `within` this time.
    fn double(&mut self, read: &mut InFlight, within: Duration) {
        let (replicas, place) =
            (&self.map.files[read.piece.file as usize], read.piece.places().start);
        let tried = self.slots[usize::from(read.slot)].tried(place) | 1 << read.to.mount();
        if self.queues.has_other(replicas, tried, &read.piece.bytes(), within) {
            read.trouble.doubled = true;
            self.counters.add(Count::ReadTimeouts, 1);
            self.retry(read, read.piece.places(), 1 << read.to.mount());
        }
    }

    /// Stops counting a late read whose copy has changed, and reports one that seems lost.
    fn judge_late(&mut self, read: &mut InFlight, out: &mut impl FnMut(Output<C>)) {
        if !read.trouble.forsaken && !self.still_counts(read) {
            read.trouble.forsaken = true;
            self.queues.forsake(read.to.mount());
            self.retry(read, read.piece.places(), 0);
        }
        if self.queues.state(read.to.mount()) == State::Working {
            read.trouble.overtaken = read.trouble.overtaken.saturating_add(1);
            if read.trouble.overtaken == LOST_SWEEPS {
                self.report(read, Cause::Timeout, out);
            }
        }
    }

    /// Whether the copy has been neither condemned nor repaired since the read was sent.
    fn still_counts(&self, read: &InFlight) -> bool {
        read.map_number == self.map_number
            || self.map.permits(read.piece.file, read.to.copy, read.to.epoch, &read.piece.bytes())
    }

    fn fail(&mut self, read: &InFlight, cause: Cause, out: &mut impl FnMut(Output<C>)) {
        self.counters.add(Count::ReadErrors, 1);
        self.retry(read, read.piece.places(), 1 << read.to.mount());
        if let Cause::Host(code) = cause {
            if !std::mem::replace(&mut self.reported_host, true) {
                out(Output::Fault(Fault::Host(code)));
            }
            return;
        }
        // A short file says nothing about the drive, and a bad sector no more for being read again.
        let first = self.reported[read.to.copy as usize] < read.to.epoch;
        if first && cause != Cause::Short && self.queues.failed(read.to.mount()) {
            out(Output::Fault(Fault::Mount(read.to.mount())));
        }
        self.report(read, cause, out);
    }

    fn retry(&mut self, read: &InFlight, places: Range<usize>, failed: Mounts) {
        let (slot, job) =
            (&mut self.slots[usize::from(read.slot)], &self.jobs[usize::from(read.slot)]);
        if slot.generation == read.generation {
            places.filter(|&place| !job.has(place)).for_each(|place| slot.retry(place, failed));
        }
    }

    fn report(&mut self, read: &InFlight, cause: Cause, out: &mut impl FnMut(Output<C>)) {
        let reported = &mut self.reported[read.to.copy as usize];
        if *reported < read.to.epoch {
            *reported = read.to.epoch;
            out(Output::Fault(Fault::Copy { id: read.to.copy, epoch: read.to.epoch, cause }));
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
