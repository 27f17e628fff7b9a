//! Which copies of each file may be read. The upkeep makes a new map for each change, so the cores
//! share one without a lock.

use std::ops::Range;
use std::sync::Arc;

use blindhash_packet::PoolSize;
use blindhash_volume::Header;

/// Names one copy of one file for as long as the engine runs. Ids are dense, from zero.
pub(crate) type CopyId = u32;

/// A set of mounts, one bit each.
pub(crate) type Mounts = u64;

/// The unit in which a drive goes wrong. No read of a drive is smaller.
pub(crate) const SECTOR_BYTES: usize = 512;

/// The volume as the cores see it.
pub(crate) struct Map {
    pub(crate) header: Header,
    pub(crate) size: PoolSize,
    /// For each file, its readable copies.
    pub(crate) files: Vec<Vec<Replica>>,
    /// One more than the highest id.
    pub(crate) copy_ids: usize,
    /// The mounts that have a readable copy.
    pub(crate) mounts: Mounts,
}

/// A readable copy.
#[derive(Clone, Debug)]
pub(crate) struct Replica {
    pub(crate) id: CopyId,
    /// Rises when the copy is verified or its descriptor changes. A read or a fault from an
    /// earlier epoch says nothing about the copy as it is now.
    pub(crate) epoch: u32,
    pub(crate) mount: usize,
    /// What its reads are aligned to: a power of two from [`SECTOR_BYTES`] up, or 1 for an image
    /// in RAM.
    pub(crate) alignment: usize,
    /// `Some` if the copy is a last resort, with the byte ranges, in order, that are known to be
    /// damaged.
    pub(crate) suspect: Option<Arc<[Range<u64>]>>,
}

impl Map {
    /// Whether these bytes, read from a copy in this epoch, may be used.
    pub(crate) fn permits(&self, file: u32, id: CopyId, epoch: u32, bytes: &Range<u64>) -> bool {
        let same = |replica: &&Replica| (replica.id, replica.epoch) == (id, epoch);
        self.files[file as usize].iter().find(same).is_some_and(|replica| replica.permits(bytes))
    }
}

impl Replica {
    /// Whether none of these bytes is known to be damaged.
    #[inline]
    pub(crate) fn permits(&self, bytes: &Range<u64>) -> bool {
        self.suspect.as_ref().is_none_or(|damaged| {
            let next = damaged.partition_point(|range| range.end <= bytes.start);
            damaged.get(next).is_none_or(|range| range.start >= bytes.end)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_that_overlaps_damage_by_one_byte_is_refused() {
        let suspect = Some(Arc::from([100..200, 300..400]));
        let replica = Replica { id: 0, epoch: 1, mount: 0, alignment: 1, suspect };
        for start in 0..500 {
            let clear = start <= 90 || (200..=290).contains(&start) || start >= 400;
            assert_eq!(replica.permits(&(start..start + 10)), clear, "{start}");
        }
    }
}
