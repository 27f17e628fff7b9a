//! Hashing files, one in each SIMD lane, while the drive fetches their next chunks.

use std::path::Path;

use blindhash_kernels::{Digest, Kernel, Stream};

use crate::error::Result;
use crate::feed::{FAST_CHUNK_BYTES, Feed, Opened, Step, Wanted};
use crate::flaw::Flaw;
use crate::progress::Progress;
use crate::watch::Watch;

/// Work in the background takes little memory, and holds up few other reads.
const SLOW_CHUNK_BYTES: usize = 1 << 19;

/// A file that was read to its end, with its digest.
pub(crate) type Hashed = Result<(Opened, Digest), Flaw>;

struct Lane {
    files: Vec<Wanted>,
    done: usize,
    feed: Feed,
    stream: Stream,
}

/// Hashes each lane's files in order. `hashed` is given each result, with its lane.
pub(crate) fn hash(
    lanes: Vec<Vec<Wanted>>,
    kernel: Kernel,
    watch: &Watch,
    progress: &Progress,
    mut hashed: impl FnMut(usize, Hashed) -> Result<()>,
) -> Result<()> {
    let chunk_bytes = if progress.is_throttled() { SLOW_CHUNK_BYTES } else { FAST_CHUNK_BYTES };
    let start = |files: Vec<Wanted>| {
        let feed = Feed::start(files.clone(), chunk_bytes, watch)?;
        Ok(Lane { files, done: 0, feed, stream: Stream::default() })
    };
    let mut lanes = lanes.into_iter().map(start).collect::<Result<Vec<_>>>()?;
    while lanes.iter().any(Lane::is_busy) {
        let (mut steps, mut streams) = (Vec::new(), Vec::new());
        for (index, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.is_busy()) {
            steps.push((index, lane.feed.step(progress)?));
            streams.push((&mut lane.stream, lane.feed.bytes()));
        }
        kernel.absorb(&mut streams);
        for (index, step) in steps {
            let lane = &mut lanes[index];
            let bytes = lane.feed.bytes().len() as u64;
            if let Some(result) = lane.end_step(step)? {
                hashed(index, result)?;
            }
            progress.advance(bytes)?;
        }
    }
    Ok(())
}

/// Whether the file at `path` has this digest, and is no longer than `limit`.
pub(crate) fn matches(
    path: &Path,
    digest: Digest,
    limit: u64,
    watch: &Watch,
    progress: &Progress,
) -> Result<bool> {
    Ok(hash_one(Wanted::new(path, 0..=limit), watch, progress)?.is_ok_and(|found| found == digest))
}

pub(crate) fn hash_one(
    file: Wanted,
    watch: &Watch,
    progress: &Progress,
) -> Result<Result<Digest, Flaw>> {
    let mut found = Err(Flaw::Missing);
    hash(vec![vec![file]], Kernel::best(), watch, progress, |_, hashed| {
        found = hashed.map(|(_, digest)| digest);
        Ok(())
    })?;
    Ok(found)
}

impl Lane {
    fn is_busy(&self) -> bool {
        self.done < self.files.len()
    }

    /// Follows the hashing of a chunk's whole blocks. Returns the result if the file has ended.
    fn end_step(&mut self, step: Step) -> Result<Option<Hashed>> {
        let bytes = self.feed.bytes();
        let tail = &bytes[bytes.len() - bytes.len() % Stream::BLOCK_BYTES..];
        let result = match step {
            Step::More => None,
            Step::End(file) => Some(Ok((file, self.stream.clone().finish(tail)))),
            Step::Failed(flaw) => Some(Err(flaw.confirm(&self.files[self.done].path)?)),
        };
        self.feed.release();
        if result.is_some() {
            (self.done, self.stream) = (self.done + 1, Stream::default());
        }
        Ok(result)
    }
}
