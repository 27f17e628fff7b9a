//! What each core counts.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use blindhash_volume::MAX_MOUNTS;

/// A thing that is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Count {
    /// Datagrams and frames received, well formed or not.
    PacketsIn,
    /// Their bytes. A datagram that is too long counts as 145.
    BytesIn,
    /// Replies sent.
    PacketsOut,
    /// Their bytes.
    BytesOut,
    /// Packets with a wrong length, port, read count or pool size.
    Malformed,
    /// Requests to a private volume with another organization's key.
    WrongKey,
    /// Requests dropped because the engine was overloaded.
    Shed,
    /// Requests dropped because no copy gave one of their blocks.
    Unanswerable,
    /// Blocks that failed their check, or shared a sector with one that did.
    BadBlocks,
    /// Reads that failed or stayed short.
    ReadErrors,
    /// Reads that were late, and so were also sent to another copy.
    ReadTimeouts,
}

const COUNTS: usize = Count::ReadTimeouts as usize + 1;

/// The counts of one core at one moment.
#[derive(Clone, Debug)]
pub struct Stats {
    counts: [u64; COUNTS],
    reads: [u64; MAX_MOUNTS],
}

/// Only the core that owns them writes, so an addition needs no locked instruction.
#[repr(align(128))]
pub(crate) struct Counters {
    counts: [AtomicU64; COUNTS],
    reads: [AtomicU64; MAX_MOUNTS],
}

impl Stats {
    /// One count.
    pub fn get(&self, count: Count) -> u64 {
        self.counts[count as usize]
    }

    /// The reads sent to a mount, which is named by its place in the settings.
    pub fn reads(&self, mount: usize) -> u64 {
        self.reads[mount]
    }
}

impl Default for Counters {
    fn default() -> Self {
        Self { counts: Default::default(), reads: std::array::from_fn(|_| AtomicU64::new(0)) }
    }
}

impl Counters {
    pub(crate) fn add(&self, count: Count, amount: usize) {
        add(&self.counts[count as usize], amount);
    }

    #[inline]
    pub(crate) fn add_read(&self, mount: usize) {
        add(&self.reads[mount], 1);
    }

    pub(crate) fn stats(&self) -> Stats {
        let load = |counter: &AtomicU64| counter.load(Relaxed);
        Stats { counts: self.counts.each_ref().map(load), reads: self.reads.each_ref().map(load) }
    }
}

#[inline]
fn add(counter: &AtomicU64, amount: usize) {
    counter.store(counter.load(Relaxed) + amount as u64, Relaxed);
}
