//! The records that one I/O fetches, and those that must pass before they are used.

use std::ops::Range;

use blindhash_kernels::{CheckedRun, RECORD_BYTES, Tags};

use crate::map::SECTOR_BYTES;

const RECORD: u32 = RECORD_BYTES as u32;

/// One or two neighbouring blocks of one file. No file has 2^31 bytes, so 32 bits do for a place in it.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    /// The number of the first, in the volume and in the file.
    pub(super) number: u64,
    pub(super) index: u32,
    pub(super) file: u32,
    /// Where the first goes in its request.
    pub(super) place: u16,
    pub(super) blocks: u16,
}

/// The records of a file that are checked together.
#[derive(Clone, Copy, Default)]
pub(super) struct Witnesses {
    first: u32,
    end: u32,
}

impl Piece {
    /// Where its blocks go in their request.
    #[inline]
    pub(super) fn places(self) -> Range<usize> {
        usize::from(self.place)..usize::from(self.place + self.blocks)
    }

    /// Where its records lie in the file.
    #[inline]
    pub(super) fn bytes(self) -> Range<u64> {
        u64::from(self.index * RECORD)..u64::from((self.index + u32::from(self.blocks)) * RECORD)
    }

    /// Each of its blocks alone.
    pub(super) fn singles(self) -> impl Iterator<Item = Self> {
        (0..self.blocks).map(move |step| Self {
            number: self.number + u64::from(step),
            index: self.index + u32::from(step),
            place: self.place + step,
            blocks: 1,
            ..self
        })
    }

    /// Its records, and on a drive every whole record in the sectors that they touch. A drive goes
    /// wrong by the sector, and one record in 65,536 would pass by chance.
    #[inline]
    pub(super) fn witnesses(self, on_drive: bool, file_blocks: u32) -> Witnesses {
        let (first, end, sector) =
            (self.index, self.index + u32::from(self.blocks), SECTOR_BYTES as u32);
        if !on_drive {
            return Witnesses { first, end };
        }
        Witnesses {
            first: (first * RECORD / sector * sector).div_ceil(RECORD).min(first),
            end: ((end * RECORD).next_multiple_of(sector) / RECORD).min(file_blocks).max(end),
        }
    }

    /// Checks the `witnesses` in a buffer that holds the file's bytes from `base` on.
    #[inline]
    pub(super) fn check(
        self,
        tags: Tags,
        witnesses: Witnesses,
        buffer: &[u8],
        base: u32,
    ) -> Option<CheckedRun<'_>> {
        let records = buffer[witnesses.within(base)].as_chunks().0;
        tags.check_run(self.number - u64::from(self.index - witnesses.first), records)
    }
}

impl Witnesses {
    /// Where they lie in a buffer that holds the file's bytes from `base` on.
    #[inline]
    pub(super) fn within(self, base: u32) -> Range<usize> {
        (self.first * RECORD - base) as usize..(self.end * RECORD - base) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_witnesses_are_its_own_records_and_the_whole_ones_in_their_sectors() {
        // The second is the end of the largest file.
        for file_blocks in [600, 31_250_000] {
            let sectors = |record: u32| record * RECORD / 512..=((record + 1) * RECORD - 1) / 512;
            let near = file_blocks - 600..file_blocks;
            for (index, blocks) in near.flat_map(|it| [(it, 1), (it.min(file_blocks - 2), 2)]) {
                let (piece, own) =
                    (Piece { index, blocks, ..Piece::default() }, index..index + u32::from(blocks));
                let touched = *sectors(own.start).start()..=*sectors(own.end - 1).end();
                let expected = (index.saturating_sub(20)..file_blocks).filter(|record| {
                    let (first, last) = sectors(*record).into_inner();
                    own.contains(record) || first == last && touched.contains(&first)
                });
                let found = |on_drive| piece.witnesses(on_drive, file_blocks);
                assert!((found(true).first..found(true).end).eq(expected), "{blocks} at {index}");
                assert_eq!(found(false).first..found(false).end, own);
            }
        }
    }
}
