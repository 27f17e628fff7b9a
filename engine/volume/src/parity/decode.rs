//! Using a parity file: to find damaged shards, and to restore them.

use std::path::Path;

use blindhash_kernels::Kernel;
use blindhash_sys::Pages;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};

use super::layout::{CHECKSUM_BYTES, HEADER_BYTES};
use super::shards::Checksum;
use super::{Layout, ShardFile, interpolate};
use crate::Progress;
use crate::error::{Error, Result};
use crate::stored::Stored;
use crate::watch::Watch;

/// An open parity file. Whether it matches the spec is for the caller to check.
pub(crate) struct Parity {
    /// Whether it starts with the header of format 1 for this volume and file.
    pub(crate) header_matches: bool,
    layout: Layout,
    checksums: Vec<Checksum>,
    recovery: ShardFile,
}

impl Parity {
    pub(crate) fn open(
        path: &Path,
        layout: Layout,
        file: u32,
        watch: Option<&Watch>,
    ) -> Result<Self> {
        let parity = Stored::open(path, watch)?;
        let mut front = vec![0; layout.recovery_offset(0) as usize];
        // A page that cannot be read stays zero, and its shards then count as damaged.
        for (page, offset) in front.chunks_mut(4096).zip((0..).step_by(4096)) {
            let _ = parity.read_exact_at(page, offset);
        }
        let (header, table) = front.split_at(HEADER_BYTES);
        Ok(Self {
            header_matches: header == layout.header(file),
            checksums: table.as_chunks::<CHECKSUM_BYTES>().0.to_vec(),
            recovery: ShardFile::recovery(parity, path, &layout),
            layout,
        })
    }

    /// Whether `bytes` is what data shard `shard` should hold.
    pub(crate) fn confirms(&self, shard: usize, bytes: &[u8]) -> bool {
        super::checksum(bytes) == self.checksums[shard]
    }

    /// The data shards of `pool` that are changed, unreadable or cut off.
    pub(crate) fn damaged(
        &self,
        pool: &ShardFile,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Vec<usize>> {
        let found = pool.checksums(kernel, progress)?;
        Ok((0..found.len()).filter(|&shard| found[shard] != Some(self.checksums[shard])).collect())
    }

    /// Restores the shards `lost` of `pool`, in that order, or returns `None` if they are too many.
    pub(crate) fn restore(
        &self,
        pool: &ShardFile,
        lost: &[usize],
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Option<Pages>> {
        let Layout { shard_bytes, data_shards, recovery_shards, .. } = self.layout;
        let found = self.recovery.checksums(kernel, progress)?;
        let sound =
            (0..recovery_shards).filter(|&i| found[i] == Some(self.checksums[data_shards + i]));
        let sound: Vec<_> = sound.take(lost.len()).collect();
        if sound.len() < lost.len() {
            return Ok(None);
        }

        let mut restored = Pages::new(lost.len() * shard_bytes).map_err(Error::Memory)?;
        if lost.len() <= interpolate::MAX_LOST {
            let (data, recovery) = ((pool, lost), (&self.recovery, &sound[..]));
            interpolate::restore(&self.layout, data, recovery, &mut restored, progress)?;
            return Ok(Some(restored));
        }
        let (width, columns) = self.layout.columns();
        let decoder =
            HighRateDecoder::new(data_shards, recovery_shards, width, DefaultEngine::new(), None);
        let mut decoder = decoder.expect("the layout is within the coder's limits");
        let mut slice = vec![0; width];
        for column in columns {
            for shard in (0..data_shards).filter(|shard| lost.binary_search(shard).is_err()) {
                pool.read(shard, column, &mut slice)?;
                decoder.add_original_shard(shard, &slice).expect("each shard is added once");
            }
            for &shard in &sound {
                self.recovery.read(shard, column, &mut slice)?;
                decoder.add_recovery_shard(shard, &slice).expect("each shard is added once");
            }
            let decoded = decoder.decode().expect("there is a recovery shard for each lost one");
            for (out, (_, slice)) in
                restored.chunks_mut(shard_bytes).zip(decoded.restored_original_iter())
            {
                out[column..][..width].copy_from_slice(slice);
            }
            progress.advance((width * data_shards) as u64)?;
        }
        blindhash_packet::wipe(&mut slice);
        Ok(Some(restored))
    }
}
