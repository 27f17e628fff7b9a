//! The working memory of one request.

use blindhash_packet::{Block, Query, ReadCount, Salt2, wipe};

use crate::CheckedBlock;
use crate::hmac::Key;
use crate::lanes::Rows;

const MAX_BLOCKS: usize = 2 * ReadCount::MAX;

/// What the blocks given to a job are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blocks {
    /// The shared pool's: each is to be transformed with the organization's key.
    Raw,
    /// One organization's, already transformed.
    Private,
}

/// One request on its way through a [`Kernel`](crate::Kernel). It is reused, and never allocates.
///
/// A job has two *places* for each read: read `r` needs the blocks of places `2r` and `2r + 1`.
/// Taking the steps out of order panics: it must not give an answer.
#[repr(align(64))]
pub struct Job {
    pub(crate) blocks: [Block; MAX_BLOCKS],
    pub(crate) offsets: [u64; ReadCount::MAX],
    /// The organization's key as HMAC's inner and outer state.
    pub(crate) key: [[u64; 8]; 2],
    pub(crate) query: Option<Query>,
    pub(crate) stage: Stage,
    pub(crate) reads: usize,
    pub(crate) kind: Blocks,
    pool_blocks: u64,
    present: [bool; MAX_BLOCKS],
    /// Places in the order of their arrival. The first `transformed` hold private blocks.
    pub(crate) arrivals: [u8; MAX_BLOCKS],
    pub(crate) arrived: usize,
    pub(crate) transformed: usize,
    pub(crate) salt2: Option<Salt2>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Idle,
    Started,
    Located,
}

impl Default for Job {
    fn default() -> Self {
        Self {
            blocks: [[0; 64]; MAX_BLOCKS],
            offsets: [0; ReadCount::MAX],
            key: [[0; 8]; 2],
            query: None,
            stage: Stage::Idle,
            reads: 0,
            kind: Blocks::Raw,
            pool_blocks: 0,
            present: [false; MAX_BLOCKS],
            arrivals: [0; MAX_BLOCKS],
            arrived: 0,
            transformed: 0,
            salt2: None,
        }
    }
}

impl Job {
    /// Forgets what the job held and begins `query`.
    pub fn start(&mut self, query: Query, kind: Blocks) {
        self.clear();
        self.reads = query.read_count.get();
        self.pool_blocks = query.pool_size.blocks();
        self.kind = kind;
        self.query = Some(query);
        self.stage = Stage::Started;
    }

    /// The number of places: twice the read count.
    #[inline]
    pub fn places(&self) -> usize {
        2 * self.reads
    }

    /// The number of the block that belongs in `place`.
    #[inline]
    pub fn block_number(&self, place: usize) -> u64 {
        assert!(self.stage == Stage::Located && place < self.places());
        let number = self.offsets[place / 2] / 64 + place as u64 % 2;
        if number == self.pool_blocks { 0 } else { number }
    }

    /// Puts a block in its place. A place that is already filled keeps its block.
    #[inline]
    pub fn supply(&mut self, place: usize, block: CheckedBlock<'_>) {
        assert!(self.stage == Stage::Located && place < self.places());
        if !std::mem::replace(&mut self.present[place], true) {
            self.blocks[place] = *block.bytes();
            self.arrivals[self.arrived] = place as u8;
            self.arrived += 1;
        }
    }

    /// Whether `place` has its block.
    #[inline]
    pub fn has(&self, place: usize) -> bool {
        self.present[place]
    }

    /// How many of its blocks have yet to be transformed.
    #[inline]
    pub fn waiting_blocks(&self) -> usize {
        self.arrived - self.transformed
    }

    /// Whether every place has its block.
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.stage == Stage::Located && self.arrived == self.places()
    }

    /// Takes the answer of a finished job, and wipes the rest.
    pub fn take_salt2(&mut self) -> Option<Salt2> {
        let salt2 = self.salt2.clone();
        self.clear();
        salt2
    }

    /// Wipes the key, the offsets and the blocks.
    pub fn clear(&mut self) {
        let places = self.places();
        wipe(self.blocks[..places].as_flattened_mut());
        wipe(&mut self.offsets[..self.reads]);
        wipe(self.key.as_flattened_mut());
        self.present[..places].fill(false);
        (self.query, self.salt2, self.stage) = (None, None, Stage::Idle);
        (self.reads, self.arrived, self.transformed) = (0, 0, 0);
    }

    /// The job's key in every lane.
    pub(crate) fn key<const N: usize>(&self) -> Key<N> {
        Key { inner: Rows::splat(self.key[0]), outer: Rows::splat(self.key[1]) }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.clear();
    }
}
