//! What the drives should hold, and questions about it with the reference's answers.

use std::sync::LazyLock;

use blindhash_kernels::RECORD_BYTES;
use blindhash_packet::{PoolSize, Query, Salt2};
use blindhash_testkit::{block, random_query};
use blindhash_volume::{Format, Header, Kind};
use fastrand::Rng;

pub(super) const MAX_FILES: u32 = 24;
pub(super) const TWIN_FILES: u32 = 3;
pub(super) const FILE_BYTES: usize = FILE_BLOCKS as usize * RECORD_BYTES;
const FILE_BLOCKS: u64 = 15_625;

static FORMAT_1: LazyLock<Vec<u8>> = LazyLock::new(|| records(Format::One, MAX_FILES, 0));
static FORMAT_2: LazyLock<Vec<u8>> = LazyLock::new(|| records(Format::Two, MAX_FILES, 0));
static TWINS: LazyLock<[Vec<u8>; 2]> =
    LazyLock::new(|| [Format::One, Format::Two].map(|format| records(format, TWIN_FILES, 1)));

pub(super) fn header(format: Format) -> Header {
    let (name, file_size) = ("sim".parse().unwrap(), PoolSize::from_mb(1).unwrap());
    Header { format, name, id: [0xa7; 16], kind: Kind::Raw, file_size }
}

/// The sound contents of a file.
pub(super) fn contents(format: Format, file: u32) -> &'static [u8] {
    let all = if format == Format::One { &FORMAT_1 } else { &FORMAT_2 };
    &all[file as usize * FILE_BYTES..][..FILE_BYTES]
}

/// That file of a separately grown copy.
pub(super) fn twin(format: Format, file: u32) -> &'static [u8] {
    &TWINS[format as usize - 1][file as usize * FILE_BYTES..][..FILE_BYTES]
}

/// A question about the first `files`, with any number of reads unless that is given.
pub(super) fn question(rng: &mut Rng, files: u32, reads: Option<u32>) -> (Query, Salt2) {
    let mut query = random_query(rng, files);
    if let Some(reads) = reads {
        (query.read_count, query.pool_size) =
            (reads.try_into().unwrap(), files.try_into().unwrap());
    }
    let stored = |n: u64| *FORMAT_1[n as usize * RECORD_BYTES..].first_chunk().unwrap();
    let salt2 = blindhash_reference::salt2(&query, stored);
    (query, salt2)
}

fn records(format: Format, files: u32, shift: u64) -> Vec<u8> {
    let tags = header(format).tags();
    (0..u64::from(files) * FILE_BLOCKS).flat_map(|n| tags.seal(n, &block(n + shift))).collect()
}
