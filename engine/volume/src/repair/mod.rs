//! Repairing one copy of one file.
//!
//! Nothing is written to a pool file until the result has been checked against the spec, so a
//! repair that fails leaves the file as it was. Damage that the parity can locate is patched in
//! place, which needs no free space. Anything else is rebuilt beside the file, then renamed.

mod attempt;
mod crc_scan;
mod outcome;
mod patch;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use blindhash_kernels::Kernel;

use crate::error::{At, Error, Result};
use crate::watch::{LONG_PATIENCE, no_answer};
use crate::{Manifest, Progress, VolumeDir, durable};
use attempt::Attempt;
pub use outcome::{Damage, Outcome};

/// How long another mount may take over one call, while there may be other sources.
const SHORT_PATIENCE: Duration = Duration::from_secs(2);
/// How long a repair waits for another process that is writing the same file.
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// The repair of one copy.
pub struct Repair<'a> {
    /// What the file must be.
    pub manifest: &'a Manifest,
    /// The file's number.
    pub file: u32,
    /// Where the copy is, or should be.
    pub target: &'a VolumeDir,
    /// Other mounts, any of which may have a replica or parity, sound or not.
    pub others: &'a [VolumeDir],
    /// One more path that may lead to the file's contents.
    pub spare: Option<PathBuf>,
    /// Whether to use the sound shards of parity that does not match the spec.
    pub salvage: bool,
    /// Hashes the shards.
    pub kernel: Kernel,
    /// Counts the bytes read.
    pub progress: &'a Progress,
}

impl Repair<'_> {
    /// Checks the pool file and restores it. `found` hears of damage before anything is written.
    pub fn pool(&self, found: impl Fn(Damage)) -> Result<Outcome> {
        let outcome = self.persist(|attempt| attempt.pool(&found))?;
        // The copy belongs here again, so its loss must not pass for a move.
        let note = self.target.moved(self.file);
        if outcome == Outcome::Restored && note.exists() {
            durable::remove(&note)?;
        }
        Ok(outcome)
    }

    /// Checks the parity file and restores it, from a replica or from the sound pool file.
    pub fn parity(&self) -> Result<Outcome> {
        self.persist(|attempt| attempt.parity())
    }

    /// Goes round a mount that hangs. It is waited for only if nothing else will do.
    fn persist(&self, work: impl Fn(&Attempt<'_>) -> Result<Outcome>) -> Result<Outcome> {
        let started = Instant::now();
        let held_up = |result: &Result<Outcome>| {
            matches!(result, Err(Error::Unrepairable { .. } | Error::Io { .. }))
                && self.others.iter().any(|dir| dir.hangs().any_after(started))
        };
        // The first try may have been half way through a parity file when that file's mount hung.
        for _ in 0..2 {
            let result = work(&self.attempt(SHORT_PATIENCE));
            if !held_up(&result) {
                return result;
            }
        }
        let may_return =
            |dir: &VolumeDir| dir.hangs().since().is_some_and(|at| at.elapsed() < LONG_PATIENCE);
        while self.others.iter().any(may_return) {
            self.progress.pause(Duration::from_millis(100))?;
        }
        let result = work(&self.attempt(LONG_PATIENCE));
        match self.others.iter().find(|dir| dir.hangs().since().is_some()) {
            Some(hung) if held_up(&result) => Err(no_answer()).at("repair from", hung.path()),
            _ => result,
        }
    }

    fn attempt(&self, patience: Duration) -> Attempt<'_> {
        let Self { manifest, file, target, others, salvage, kernel, progress, .. } = *self;
        let spare = self.spare.as_deref();
        Attempt { manifest, file, target, others, spare, salvage, kernel, progress, patience }
    }
}

/// A running engine may be restoring the same file. Its result is waited for, and then checked.
pub(crate) fn in_turn<T>(progress: &Progress, repair: impl Fn() -> Result<T>) -> Result<T> {
    let started = Instant::now();
    loop {
        match repair() {
            Err(Error::Busy { .. }) if started.elapsed() < LONGEST_WAIT => {
                progress.pause(Duration::from_secs(1))?;
            }
            result => return result,
        }
    }
}
