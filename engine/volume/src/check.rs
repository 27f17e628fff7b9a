//! Comparing the copies on one mount with the spec.

use std::sync::{Arc, Mutex};

use blindhash_kernels::Kernel;
use blindhash_sys::{Device, DirectFile, FileMap};

use crate::digests::{self, Hashed};
use crate::dir::VolumeDir;
use crate::error::Result;
use crate::feed::{Opened, Wanted};
use crate::flaw::{self, Flaw};
use crate::format::Format;
use crate::manifest::Manifest;
use crate::progress::Progress;
use crate::watch::Watch;
use crate::{parity, workers};

/// The verdict on one copy of a file.
pub struct Checked {
    /// The file's number.
    pub file: u32,
    /// The pool file. What is served is this very descriptor, which was hashed.
    pub pool: Result<DirectFile, Flaw>,
    /// What is wrong with the parity, if the spec lists one.
    pub parity: Option<Flaw>,
}

/// A full verification of some copies.
pub struct Check<'a> {
    /// What the files must be.
    pub manifest: &'a Manifest,
    /// Where they are.
    pub dir: &'a VolumeDir,
    /// Hashes them.
    pub kernel: Kernel,
    /// How many cores it may hash on.
    pub cores: usize,
    /// Pool files are read from this device, as far as they can be mapped there.
    pub through: Option<&'a Arc<Device>>,
    /// Counts the bytes read.
    pub progress: &'a Progress,
}

impl Check<'_> {
    /// Reads `files` and their parity, past the page cache, and hands over each verdict. A pool file
    /// that passed through a map comes with that map.
    pub fn run(
        &self,
        files: &[u32],
        verdict: impl Fn(Checked, Option<FileMap>) -> Result<()> + Sync,
    ) -> Result<()> {
        self.run_watched(files, &Watch::default(), verdict)
    }

    pub(crate) fn run_watched(
        &self,
        files: &[u32],
        watch: &Watch,
        verdict: impl Fn(Checked, Option<FileMap>) -> Result<()> + Sync,
    ) -> Result<()> {
        // One chain runs faster alone than in a lane, so files share a core only where they must.
        let width = if files.len() <= self.cores { 1 } else { self.kernel.lanes() };
        let threads = self.cores.min(files.len().div_ceil(width));
        let mut shares = vec![vec![Vec::new(); width]; threads];
        for (turn, &file) in files.iter().enumerate() {
            shares[turn / width % threads][turn % width].push(file);
        }
        workers::map(&shares, threads, |lanes| self.check(lanes, watch, &verdict)).map(drop)
    }

    fn check(
        &self,
        lanes: &[Vec<u32>],
        watch: &Watch,
        verdict: impl Fn(Checked, Option<FileMap>) -> Result<()>,
    ) -> Result<()> {
        let Self { manifest, dir, .. } = self;
        let length = manifest.header().file_length();
        let parts = |&file: &u32| {
            let parity =
                manifest.sums(file).parity.map(|_| Wanted::new(dir.parity(file), 0..=length));
            let (path, through) = (dir.pool(file), self.through.cloned());
            [Wanted { path, lengths: length..=length, through }].into_iter().chain(parity)
        };
        let lanes: Vec<_> = lanes.iter().filter(|files| !files.is_empty()).collect();
        let wanted = lanes.iter().map(|files| files.iter().flat_map(parts).collect()).collect();
        // For each lane: the files still to come, and a pool file that waits for its parity.
        let mut lanes: Vec<_> = lanes.iter().map(|files| (files.iter().peekable(), None)).collect();
        digests::hash(wanted, self.kernel, watch, self.progress, |lane, hashed| {
            let (files, waiting) = &mut lanes[lane];
            let file = **files.peek().expect("each result is that of a wanted file");
            let sums = manifest.sums(file);
            let (pool, parity) = match (waiting.take(), sums.parity) {
                (Some(pool), Some(digest)) => (pool, compare(hashed, digest).err()),
                (_, None) => (compare(hashed, sums.pool), None),
                (None, Some(_)) => {
                    *waiting = Some(compare(hashed, sums.pool));
                    return Ok(());
                }
            };
            files.next();
            match pool {
                Ok(Opened { file: pool, map }) => {
                    verdict(Checked { file, pool: Ok(pool), parity }, map)
                }
                Err(flaw) => verdict(Checked { file, pool: Err(flaw), parity }, None),
            }
        })
    }
}

/// Checks `files` in `dir` on one core, and returns the verdicts in the same order.
pub fn check_files(
    manifest: &Manifest,
    dir: &VolumeDir,
    files: &[u32],
    kernel: Kernel,
    progress: &Progress,
) -> Result<Vec<Checked>> {
    let verdicts = Mutex::new(Vec::new());
    Check { manifest, dir, kernel, cores: 1, through: None, progress }.run(
        files,
        |checked, _| {
            verdicts.lock().expect("a push does not panic").push(checked);
            Ok(())
        },
    )?;
    let mut verdicts = verdicts.into_inner().expect("a push does not panic");
    verdicts.sort_by_cached_key(|checked| files.iter().position(|&file| file == checked.file));
    Ok(verdicts)
}

/// Opens a pool file, if a quick look shows nothing that the checks of its blocks would miss.
///
/// In format 2 those cover each block's place, so the right length is enough. In format 1 a whole
/// file in the wrong place would pass them all. So the parity beside it must also name this volume
/// and file, and have the checksum of its first shard.
pub fn spot_check(manifest: &Manifest, dir: &VolumeDir, file: u32) -> Option<DirectFile> {
    let (header, length) = (manifest.header(), manifest.header().file_length());
    let pool = flaw::open(&dir.pool(file), length..=length).ok()?;
    let plausible = header.format != Format::One
        || parity::first_shard_matches(header, file, &pool, &dir.parity(file));
    plausible.then_some(pool)
}

fn compare(hashed: Hashed, expected: [u8; 64]) -> Result<Opened, Flaw> {
    hashed.and_then(|(file, digest)| (digest == expected).then_some(file).ok_or(Flaw::Digest))
}
