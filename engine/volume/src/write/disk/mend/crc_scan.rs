//! Locating damage by the CRCs alone, for a file that has no usable parity.

use std::ops::Range;

use blindhash_kernels::RECORD_BYTES;
use blindhash_sys::Pages;

use crate::error::{Error, Result};
use crate::parity::ShardFile;
use crate::{Damage, Header, Progress};

const CHUNK_BYTES: usize = 1024 * RECORD_BYTES;
const MAX_RANGES: usize = 10_000;

/// Finds the damage in a file that is known not to match the spec.
///
/// Each range takes in the record before and after it, because the first or last record of a bad
/// stretch is the likeliest to pass its CRC by chance.
pub(super) fn damage(
    pool: &ShardFile,
    header: &Header,
    file: u32,
    progress: &Progress,
) -> Result<Damage> {
    const RECORD: u64 = RECORD_BYTES as u64;
    let (length, tags, first) = (header.file_length(), header.tags(), header.blocks_of(file).start);
    let mut memory = Pages::new(CHUNK_BYTES).map_err(Error::Memory)?;
    let mut ranges: Vec<Range<u64>> = Vec::new();
    for start in (0..length).step_by(CHUNK_BYTES) {
        let chunk = &mut memory[..CHUNK_BYTES.min((length - start) as usize)];
        let whole = pool.read(0, start as usize, chunk).is_ok();
        for (record, at) in chunk.as_chunks_mut().0.iter_mut().zip((start..).step_by(RECORD_BYTES))
        {
            let readable = whole || pool.read(0, at as usize, record).is_ok();
            if !readable || tags.check(first + at / RECORD, record).is_none() {
                let bad = at.saturating_sub(RECORD)..at + 2 * RECORD;
                match ranges.last_mut() {
                    Some(last) if last.end >= bad.start => last.end = bad.end,
                    _ => ranges.push(bad),
                }
            }
        }
        if ranges.len() > MAX_RANGES {
            return Ok(Damage::Anywhere);
        }
        progress.advance(chunk.len() as u64)?;
    }
    // If every CRC passes, the damage is of a kind that they cannot see.
    Ok(if ranges.is_empty() { Damage::Anywhere } else { Damage::Within(ranges) })
}
