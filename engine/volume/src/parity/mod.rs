//! Reed-Solomon parity, with a checksum for each shard. The format is in `docs/volume-format.md`.
//!
//! A whole file is one code, so damage may fall anywhere: any 5% of its shards can be restored. To
//! bound memory, the code is worked in *columns*: the same slice of every shard at a time.

mod decode;
mod encode;
mod interpolate;
mod layout;
mod shards;

use std::os::unix::fs::FileExt;
use std::path::Path;

use blindhash_sys::{DirectFile, Pages};

pub(crate) use decode::Parity;
pub use encode::encode;
pub use layout::Layout;
pub(crate) use shards::{ShardFile, checksum};

use crate::{Header, regular};
use layout::{CHECKSUM_BYTES, HEADER_BYTES};

/// The id of the volume that a parity file says it belongs to.
pub(crate) fn volume_id(path: &Path) -> Option<[u8; 16]> {
    let mut header = [0; HEADER_BYTES];
    regular::open(path).and_then(|file| file.read_exact_at(&mut header, 0)).ok()?;
    layout::volume_id(&header)
}

/// Whether a parity file names this volume and file, and has the checksum of `pool`'s first shard.
pub(crate) fn first_shard_matches(
    header: &Header,
    file: u32,
    pool: &DirectFile,
    parity: &Path,
) -> bool {
    let layout = Layout::new(header);
    let mut start = [0; HEADER_BYTES + CHECKSUM_BYTES];
    let Ok(mut shard) = Pages::new(layout.shard_bytes) else { return false };
    regular::open(parity).and_then(|parity| parity.read_exact_at(&mut start, 0)).is_ok()
        && pool.read_at(&mut shard, 0).is_ok()
        && start[..HEADER_BYTES] == layout.header(file)
        && start[HEADER_BYTES..] == checksum(&shard)
}
