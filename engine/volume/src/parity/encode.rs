//! Making a parity file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use blindhash_kernels::Kernel;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

use super::{Layout, ShardFile};
use crate::error::{At, Result};
use crate::{Header, Progress, regular};

/// Writes the parity of `pool`, which is file number `file` of a volume, to the empty file `out`.
pub fn encode(
    header: &Header,
    file: u32,
    pool: &Path,
    out: &Path,
    progress: &Progress,
) -> Result<()> {
    let (layout, kernel) = (Layout::new(header), Kernel::best());
    let data = ShardFile::pool(regular::open(pool).at("open", pool)?, pool, &layout);
    let parity = File::options().read(true).write(true).open(out).at("open", out)?;
    if parity.metadata().at("read", out)?.len() > 0 {
        return Err(io::Error::other("it is not empty")).at("write", out);
    }
    parity.set_len(layout.length()).at("write", out)?;
    // This pass is sequential, so it also brings the file into the page cache for the columns.
    let data_checksums = data.checksums(kernel, progress)?;

    let (width, columns) = layout.columns();
    let (shards, recovery) = (layout.data_shards, layout.recovery_shards);
    // The rate is named because the crate's two rates give different recovery shards.
    let encoder = HighRateEncoder::new(shards, recovery, width, DefaultEngine::new(), None);
    let mut encoder = encoder.expect("the layout is within the coder's limits");
    let mut slice = vec![0; width];
    for column in columns {
        for shard in 0..shards {
            data.read(shard, column, &mut slice)?;
            encoder.add_original_shard(&slice).expect("the slice has the coder's width");
        }
        let encoded = encoder.encode().expect("every shard was added");
        for (shard, slice) in encoded.recovery_iter().enumerate() {
            parity
                .write_all_at(slice, layout.recovery_offset(shard) + column as u64)
                .at("write", out)?;
        }
        progress.advance(0)?;
    }
    blindhash_packet::wipe(&mut slice);

    let written = ShardFile::recovery(parity.try_clone().at("open", out)?, out, &layout);
    let recovery_checksums = written.checksums(kernel, &Progress::default())?;
    let mut front = layout.header(file).to_vec();
    for (checksums, path) in [(data_checksums, pool), (recovery_checksums, out)] {
        for checksum in checksums {
            front
                .extend(checksum.ok_or(io::Error::other("a part is unreadable")).at("read", path)?);
        }
    }
    parity.write_all_at(&front, 0).at("write", out)
}
