//! A simulated drive: what it gives for a read, and when.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;
use std::time::Duration;

use blindhash_kernels::{RECORD_BYTES, seal};
use blindhash_volume::Format;
use fastrand::Rng;

use super::pool::{FILE_BYTES, MAX_FILES, contents, twin};
use crate::map::SECTOR_BYTES;

const EIO: i32 = 5;
/// How long a read takes on an idle drive, beside its turn.
const LATENCY: Duration = Duration::from_micros(100);

pub(super) struct Drive {
    pub(super) format: Format,
    pub(super) alignment: usize,
    /// It completes its reads in order, and at most this many a second.
    pub(super) rate: u32,
    pub(super) files: BTreeMap<u32, Vec<Harm>>,
    /// How often each file has been written over.
    pub(super) writes: BTreeMap<u32, u32>,
    /// Whether its spec is another volume's.
    pub(super) is_foreign: bool,
    /// Its present trouble, and when that ends.
    pub(super) spell: Option<(Spell, Duration)>,
    pub(super) queue: VecDeque<Flight>,
    pub(super) completed: u64,
    pub(super) spoiled: u64,
}

/// A read whose data is in its buffer, and whose core does not know it yet.
pub(super) struct Flight {
    pub(super) core: usize,
    pub(super) tag: usize,
    pub(super) sent: Duration,
    pub(super) result: io::Result<usize>,
}

/// Lasting damage to some whole sectors of a file.
pub(super) struct Harm {
    pub(super) bytes: Range<usize>,
    pub(super) flaw: Flaw,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flaw {
    Flipped,
    Zeroed,
    /// The second half of each sector was never written.
    HalfWritten,
    /// Noise in which two records pass the check of format 1.
    Noise,
    Unreadable,
    Cut,
    /// Valid sectors from 33 sectors on, where the records lie at the same offsets.
    FromFurtherOn,
    FromAnotherFile,
    /// Other blocks that pass every check, as a separately grown copy has.
    Twin,
}

/// Passing trouble with a whole drive.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spell {
    Paused,
    /// Some reads are overtaken by all the others.
    Straggling,
    /// This share of the reads goes wrong, each in some way.
    Faulty(f64),
    Vanished,
}

impl Flaw {
    /// One that a read can see. Format 1 cannot see a misplaced sector.
    pub(super) fn visible(rng: &mut Rng, format: Format) -> Self {
        use Flaw::*;
        let all =
            [Flipped, Zeroed, HalfWritten, Noise, Unreadable, Cut, FromFurtherOn, FromAnotherFile];
        all[rng.usize(..if format == Format::One { 6 } else { 8 })]
    }
}

impl Harm {
    pub(super) fn random(rng: &mut Rng, flaw: Flaw) -> Self {
        let (start, length) = (rng.usize(..1900) * SECTOR_BYTES, rng.usize(1..80) * SECTOR_BYTES);
        let end = (FILE_BYTES - length) / SECTOR_BYTES * SECTOR_BYTES;
        Self {
            bytes: if flaw == Flaw::Cut { end..FILE_BYTES } else { start..start + length },
            flaw,
        }
    }
}

impl Drive {
    pub(super) fn new(format: Format, alignment: usize, rate: u32) -> Self {
        let (files, writes, is_foreign, queue) = Default::default();
        Self {
            format,
            alignment,
            rate,
            files,
            writes,
            is_foreign,
            spell: None,
            queue,
            completed: 0,
            spoiled: 0,
        }
    }

    pub(super) fn writes(&self, file: u32) -> u32 {
        self.writes.get(&file).copied().unwrap_or(0)
    }

    pub(super) fn spell(&self, now: Duration) -> Option<Spell> {
        self.spell.filter(|&(_, until)| now < until).map(|(spell, _)| spell)
    }

    /// The end of the pause that it is in.
    pub(super) fn paused_until(&self, now: Duration) -> Option<Duration> {
        self.spell.filter(|&(spell, until)| spell == Spell::Paused && now < until).map(|it| it.1)
    }

    /// When the first read in its queue ends, if its turn begins `now`.
    pub(super) fn next_end(&self, now: Duration) -> Option<Duration> {
        let turn = Duration::from_secs(1) / self.rate;
        self.queue.front().map(|read| (read.sent + LATENCY).max(now + turn))
    }

    /// What a short read leaves untouched is an earlier read's records, which once passed.
    pub(super) fn read(
        &mut self,
        (file, offset): (u32, usize),
        buffer: &mut [u8],
        now: Duration,
        rng: &mut Rng,
    ) -> io::Result<usize> {
        let (mut length, mut passing) = (buffer.len().min(FILE_BYTES.saturating_sub(offset)), None);
        match self.spell(now) {
            Some(Spell::Vanished) => return Err(io::Error::from_raw_os_error(EIO)),
            Some(Spell::Faulty(share)) if rng.f64() < share => {
                self.spoiled += 1;
                match rng.u8(..8) {
                    0 => return Err(io::ErrorKind::WouldBlock.into()),
                    1 => length = rng.usize(..=length),
                    _ => passing = Some(Flaw::visible(rng, self.format)),
                }
            }
            _ => {}
        }
        for (sector, at) in buffer[..length].chunks_mut(SECTOR_BYTES).zip((offset..).step_by(512)) {
            let lasting = self.files[&file].iter().rfind(|harm| harm.bytes.contains(&at));
            match passing.or(lasting.map(|harm| harm.flaw)) {
                Some(Flaw::Unreadable) => return Err(io::Error::from_raw_os_error(EIO)),
                Some(Flaw::Cut) => return Ok(at - offset),
                flaw => self.fill(sector, (file, at), flaw, rng),
            }
        }
        Ok(length)
    }

    fn fill(&self, sector: &mut [u8], (file, at): (u32, usize), flaw: Option<Flaw>, rng: &mut Rng) {
        let (length, step) = (sector.len(), 33 * SECTOR_BYTES);
        if flaw == Some(Flaw::Twin) {
            return sector.copy_from_slice(&twin(self.format, file)[at..at + length]);
        }
        let (file, from) = match flaw {
            Some(Flaw::FromFurtherOn) if at + step + length <= FILE_BYTES => (file, at + step),
            Some(Flaw::FromFurtherOn | Flaw::FromAnotherFile) => ((file + 1) % MAX_FILES, at),
            _ => (file, at),
        };
        sector.copy_from_slice(&contents(self.format, file)[from..from + length]);
        match flaw {
            // Damage that is confined to one record or two may pass, as the threat model says. So
            // the file's last sector, which holds only one, gets no worse than a flipped bit.
            Some(_) if length < SECTOR_BYTES => sector[0] ^= 1,
            Some(Flaw::Flipped) => sector[rng.usize(..length)] ^= 1 << rng.u8(..8),
            Some(Flaw::Zeroed) => sector.fill(0),
            Some(Flaw::HalfWritten) => sector[length / 2..].fill(0),
            Some(Flaw::Noise) => {
                rng.fill(sector);
                let first = at.next_multiple_of(RECORD_BYTES) - at + rng.usize(..5) * RECORD_BYTES;
                for record in &mut sector[first..].as_chunks_mut::<RECORD_BYTES>().0[..2] {
                    *record = seal(record.first_chunk().unwrap());
                }
            }
            _ => {}
        }
    }
}
