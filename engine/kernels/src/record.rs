//! A block as it is stored: 64 bytes, then 16 bits, big endian. Those are the block's
//! CRC-16/IBM-3740, XOR a tag that depends on where the block belongs.

use std::ops::Range;

use blindhash_packet::{BLOCK_BYTES, Block};

use crate::crc::{self, crc};

/// The length of a [`Record`].
pub const RECORD_BYTES: usize = BLOCK_BYTES + 2;

/// A block and its check.
pub type Record = [u8; RECORD_BYTES];

/// The tag of each block of one volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tags {
    start: u64,
    mask: u16,
}

/// A block that passed its check. Only such a block can be given to a [`Job`](crate::Job).
#[derive(Clone, Copy)]
pub struct CheckedBlock<'a>(&'a Block);

/// Consecutive records that have all passed their checks.
#[derive(Clone, Copy)]
pub struct CheckedRun<'a> {
    first: u64,
    records: &'a [Record],
}

impl Tags {
    /// Those of volume format 1: all zero.
    pub const NONE: Self = Self { start: 0, mask: 0 };

    /// Those of the volume of format 2 that has this id.
    pub fn of_volume(id: &[u8; 16]) -> Self {
        Self { start: (u128::from_be_bytes(*id) >> 64) as u64, mask: u16::MAX }
    }

    /// Makes the record of block `number`.
    pub fn seal(self, number: u64, block: &Block) -> Record {
        let mut record = [0; RECORD_BYTES];
        record[..BLOCK_BYTES].copy_from_slice(block);
        record[BLOCK_BYTES..].copy_from_slice(&(crc(block) ^ self.tag(number)).to_be_bytes());
        record
    }

    /// The record's block, if it passes as block `number`.
    #[inline]
    pub fn check(self, number: u64, record: &Record) -> Option<CheckedBlock<'_>> {
        self.check_run(number, std::slice::from_ref(record)).map(|run| run.block(number))
    }

    /// The records, if each passes as the block after the one before, starting with `first`.
    #[inline]
    pub fn check_run(self, first: u64, records: &[Record]) -> Option<CheckedRun<'_>> {
        let passes = crc::all_match(records, |index| self.tag(first + index as u64));
        passes.then_some(CheckedRun { first, records })
    }

    #[inline(always)]
    fn tag(self, number: u64) -> u16 {
        let z = self.start.wrapping_add(number);
        let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        (z >> 48) as u16 & self.mask
    }
}

impl<'a> CheckedRun<'a> {
    /// The numbers of its blocks.
    pub fn numbers(self) -> Range<u64> {
        self.first..self.first + self.records.len() as u64
    }

    /// Block `number`, which must be one of them.
    #[inline]
    pub fn block(self, number: u64) -> CheckedBlock<'a> {
        let record = &self.records[(number - self.first) as usize];
        CheckedBlock(record.first_chunk().expect("a record starts with a block"))
    }
}

impl<'a> CheckedBlock<'a> {
    /// The block of a record of format 1, if it matches the record's CRC.
    #[inline]
    pub fn check(record: &'a Record) -> Option<Self> {
        Tags::NONE.check(0, record)
    }

    /// The block.
    pub fn bytes(self) -> &'a Block {
        self.0
    }
}

/// Makes a block's record in format 1.
pub fn seal(block: &Block) -> Record {
    Tags::NONE.seal(0, block)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tags(start: u64) -> Tags {
        Tags::of_volume(&(u128::from(start) << 64 | 0x5555).to_be_bytes())
    }

    #[test]
    fn the_tags_are_those_of_the_format() {
        let numbers = [0, 1, 15_625_000, 250_000_000_000];
        assert_eq!(
            numbers.map(|n| tags(0x3f9c0b6e5d1a47e2).tag(n)),
            [0x55a0, 0xfe22, 0x28b8, 0x0882]
        );
        assert_eq!([0, 1, 16].map(|n| tags(0xfffffffffffffff0).tag(n)), [0xe985, 0xd6db, 0]);
        assert_eq!(numbers.map(|n| Tags::NONE.tag(n)), [0; 4]);
    }

    #[test]
    fn a_run_fails_for_one_bad_record_or_in_another_place() {
        let (ours, theirs) = (tags(1), tags(1 << 40));
        for length in 1..=17 {
            let run: Vec<_> = (0..length).map(|n| ours.seal(900 + n, &[n as u8; 64])).collect();
            assert_eq!(
                ours.check_run(900, &run).unwrap().block(899 + length).bytes()[9] as u64,
                length - 1
            );
            assert!(ours.check_run(901, &run).is_none() && theirs.check_run(900, &run).is_none());
            for (record, byte) in
                (0..run.len()).flat_map(|r| (0..RECORD_BYTES).map(move |b| (r, b)))
            {
                let mut damaged = run.clone();
                damaged[record][byte] ^= 0x10;
                assert!(ours.check_run(900, &damaged).is_none(), "{record} of {length}");
            }
        }
    }
}
