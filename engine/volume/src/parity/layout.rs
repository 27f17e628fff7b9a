//! Where everything is in a parity file of format 1. The pool file's length decides it all.

use std::ops::Range;

use crate::Header;

const MAGIC: &[u8; 8] = b"BHPARITY";
const FORMAT: u32 = 1;
/// Shards are whole pages, so one bad sector spoils one shard.
const PAGE_BYTES: usize = 4096;
/// With its recovery shards, the code then fits a transform of 32,768 points.
const MAX_DATA_SHARDS: u64 = 30_720;

pub(super) const HEADER_BYTES: usize = 64;
pub(super) const CHECKSUM_BYTES: usize = 16;

/// The geometry of the parity of one volume's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The length of every shard. The last data shard is padded with zeros.
    pub shard_bytes: usize,
    /// The number of shards in the pool file.
    pub data_shards: usize,
    /// The number of shards in the parity file, and so the most that can be restored.
    pub recovery_shards: usize,
    pub(crate) pool_length: u64,
    id: [u8; 16],
}

impl Layout {
    /// The layout for the files of a volume.
    pub fn new(header: &Header) -> Self {
        let pool_length = header.file_length();
        let shard_bytes =
            (pool_length.div_ceil(MAX_DATA_SHARDS) as usize).next_multiple_of(PAGE_BYTES);
        let data_shards = pool_length.div_ceil(shard_bytes as u64) as usize;
        Self {
            shard_bytes,
            data_shards,
            recovery_shards: data_shards.div_ceil(20),
            pool_length,
            id: header.id,
        }
    }

    /// The length of a parity file.
    pub fn length(&self) -> u64 {
        self.recovery_offset(self.recovery_shards)
    }

    /// The bytes of the pool file that a data shard covers.
    pub(crate) fn data_range(&self, shard: usize) -> Range<u64> {
        let start = (shard * self.shard_bytes) as u64;
        start..self.pool_length.min(start + self.shard_bytes as u64)
    }

    /// Where a recovery shard starts in the parity file.
    pub(super) fn recovery_offset(&self, shard: usize) -> u64 {
        let checksums = CHECKSUM_BYTES * (self.data_shards + self.recovery_shards);
        ((HEADER_BYTES + checksums).next_multiple_of(PAGE_BYTES) + shard * self.shard_bytes) as u64
    }

    /// The slices of a shard that are coded together. Their width does not affect the result.
    ///
    /// The coder holds 32,768 slices, and a repair also holds the restored shards: 134 + 52 MB for
    /// a 1 GB file, and 67 + 103 MB for a 2 GB one.
    pub(super) fn columns(&self) -> (usize, impl Iterator<Item = usize> + use<>) {
        let width = if self.shard_bytes <= 9 * PAGE_BYTES { PAGE_BYTES } else { PAGE_BYTES / 2 };
        (width, (0..self.shard_bytes).step_by(width))
    }

    /// The first bytes of the parity of pool file `file`.
    pub(super) fn header(&self, file: u32) -> [u8; HEADER_BYTES] {
        let counts = [self.shard_bytes, self.data_shards, self.recovery_shards];
        let counts = counts.map(|count| (count as u32).to_be_bytes());
        let (format, file, length) =
            (FORMAT.to_be_bytes(), file.to_be_bytes(), self.pool_length.to_be_bytes());
        let fields = [MAGIC, &format[..], &file, &self.id, &length, counts.as_flattened()].concat();
        std::array::from_fn(|i| fields.get(i).copied().unwrap_or(0))
    }
}

pub(super) fn volume_id(header: &[u8; HEADER_BYTES]) -> Option<[u8; 16]> {
    header.starts_with(MAGIC).then(|| std::array::from_fn(|i| header[16 + i]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_1_gb_file_survives_1000_sectors_or_a_45_mb_hole() {
        let header =
            Header::raw(&"main".parse().unwrap(), [0; 16], "1GB".parse().unwrap(), <_>::default())
                .unwrap();
        let layout = Layout::new(&header);
        assert_eq!(
            (layout.shard_bytes, layout.data_shards, layout.recovery_shards),
            (36_864, 27_975, 1399)
        );
        assert!(45_000_000usize.div_ceil(layout.shard_bytes) < layout.recovery_shards);
        assert_eq!(layout.length(), 52_043_776);
    }
}
