//! The records that one I/O fetches, and those that must pass before they are used.

use std::ops::Range;

use blindhash_kernels::{CheckedRun, RECORD_BYTES, Tags};

use crate::map::SECTOR_BYTES;

const RECORD: u64 = RECORD_BYTES as u64;

/// One or two neighbouring blocks of one file.
#[derive(Clone)]
pub(super) struct Piece {
    /// Where they go in their request.
    pub(super) places: Range<usize>,
    pub(super) file: u32,
    /// The number of the first, in the volume and in the file.
    pub(super) number: u64,
    pub(super) index: u64,
}

impl Piece {
    /// Where its records lie in the file.
    #[inline]
    pub(super) fn bytes(&self) -> Range<u64> {
        self.index * RECORD..(self.index + self.places.len() as u64) * RECORD
    }

    /// One of its blocks.
    pub(super) fn only(&self, place: usize) -> Self {
        let step = (place - self.places.start) as u64;
        Self {
            places: place..place + 1,
            number: self.number + step,
            index: self.index + step,
            ..*self
        }
    }

    /// Its records, and on a drive every whole record in the sectors that they touch. A drive goes
    /// wrong by the sector, and one record in 65,536 would pass by chance.
    #[inline]
    pub(super) fn witnesses(&self, on_drive: bool, file_blocks: u64) -> Range<u64> {
        let own = self.index..self.index + self.places.len() as u64;
        if !on_drive {
            return own;
        }
        let (bytes, sector) = (self.bytes(), SECTOR_BYTES as u64);
        let first = (bytes.start / sector * sector).div_ceil(RECORD);
        let end = bytes.end.next_multiple_of(sector) / RECORD;
        first.min(own.start)..end.clamp(own.end, file_blocks)
    }

    /// Checks the `witnesses` in a buffer that holds the file's bytes from `base` on.
    #[inline]
    pub(super) fn check<'a>(
        &self,
        tags: Tags,
        witnesses: &Range<u64>,
        buffer: &'a [u8],
        base: u64,
    ) -> Option<CheckedRun<'a>> {
        let records = buffer[within(witnesses, base)].as_chunks().0;
        tags.check_run(self.number - (self.index - witnesses.start), records)
    }
}

/// Where some records of a file lie in a buffer that holds its bytes from `base` on.
#[inline]
pub(super) fn within(records: &Range<u64>, base: u64) -> Range<usize> {
    (records.start * RECORD - base) as usize..(records.end * RECORD - base) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_witnesses_are_its_own_records_and_the_whole_ones_in_their_sectors() {
        const BLOCKS: u64 = 600;
        let sectors = |record: u64| record * RECORD / 512..=((record + 1) * RECORD - 1) / 512;
        for (index, count) in (0..BLOCKS).flat_map(|index| [(index, 1), (index.min(BLOCKS - 2), 2)])
        {
            let piece = Piece { places: 0..count, file: 0, number: index, index };
            let own = index..index + count as u64;
            let touched = *sectors(own.start).start()..=*sectors(own.end - 1).end();
            let expected = (0..BLOCKS).filter(|record| {
                let (first, last) = sectors(*record).into_inner();
                own.contains(record) || first == last && touched.contains(&first)
            });
            assert!(piece.witnesses(true, BLOCKS).eq(expected), "{count} at {index}");
            assert_eq!(piece.witnesses(false, BLOCKS), own);
        }
    }
}
