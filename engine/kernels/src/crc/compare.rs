//! Comparing a run of records with their checks, whatever makes the CRCs.

use blindhash_packet::{BLOCK_BYTES, Block};

/// A block, and then 16 bits.
pub(super) type Stored = [u8; BLOCK_BYTES + 2];

/// With no branch on a result, the work on one record overlaps that on the next.
#[inline(always)]
pub(super) fn compare(
    records: &[Stored],
    tag: impl Fn(usize) -> u16,
    crc: impl Fn(&Block) -> u16,
) -> bool {
    let mut differences = 0;
    for (index, [block @ .., high, low]) in records.iter().enumerate() {
        differences |= crc(block) ^ tag(index) ^ u16::from_be_bytes([*high, *low]);
    }
    differences == 0
}
