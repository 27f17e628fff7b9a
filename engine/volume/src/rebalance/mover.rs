//! Moving the copies of one file.
//!
//! A copy is removed only after the one that takes its place has been written, synced, and read
//! back from its drive. A note, `NNNNNNNN.moved`, goes before the removal, so that an engine can
//! tell it from a loss.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use blindhash_kernels::{Digest, Kernel};

use crate::dir::VolumeDir;
use crate::durable::{self, Draft};
use crate::error::{At, Result};
use crate::progress::Progress;
use crate::repair::{Repair, in_turn};
use crate::volume::Volume;
use crate::watch::LONG_PATIENCE;
use crate::{digests, transfer};

/// What is to be done about one file. Each list holds mounts.
pub(super) struct Move {
    pub(super) file: u32,
    /// Those that get a copy.
    pub(super) to: Vec<usize>,
    /// Those that keep one, which must be shown to be sound.
    pub(super) prove: Vec<usize>,
    /// Those that then lose theirs.
    pub(super) from: Vec<usize>,
}

pub(super) struct Mover<'a> {
    volume: &'a Volume,
    kernel: Kernel,
    progress: &'a Progress,
    /// A repair takes far more memory than a copy, so there is one at a time.
    repairing: Mutex<()>,
}

impl Move {
    /// From the mounts that hold the file, those that should, and those whose copy is incomplete.
    pub(super) fn new(file: u32, held: &[usize], home: &[usize], flawed: &[usize]) -> Self {
        let (kept, to): (Vec<_>, Vec<_>) = home.iter().copied().partition(|m| held.contains(m));
        let from: Vec<_> = held.iter().copied().filter(|m| !home.contains(m)).collect();
        // A copy that goes with none in its place may be the only sound one.
        let prove = kept.into_iter().filter(|m| from.len() > to.len() || flawed.contains(m));
        Self { file, prove: prove.collect(), to, from }
    }

    pub(super) fn is_needed(&self) -> bool {
        self.to.len() + self.prove.len() + self.from.len() > 0
    }
}

impl<'a> Mover<'a> {
    pub(super) fn new(volume: &'a Volume, kernel: Kernel, progress: &'a Progress) -> Self {
        Self { volume, kernel, progress, repairing: Mutex::default() }
    }

    pub(super) fn carry_out(&self, Move { file, to, prove, from }: &Move) -> Result<()> {
        let dir = |&mount: &usize| &self.volume.mounts[mount].dir;
        for dir in to.iter().map(dir) {
            if !in_turn(self.progress, || self.copy(*file, dir))? {
                self.prove(*file, dir)?;
            }
            durable::remove(&dir.moved(*file))?;
        }
        prove.iter().map(dir).try_for_each(|dir| self.prove(*file, dir))?;
        from.iter().map(dir).try_for_each(|dir| remove(*file, dir))
    }

    /// Makes a new copy. Returns false if no whole pool file, or no whole parity, matches the spec.
    fn copy(&self, file: u32, to: &VolumeDir) -> Result<bool> {
        let mut drafts = Vec::new();
        for (name, digest) in self.parts(file) {
            let Some(draft) = self.fetch(file, name, to, digest)? else { return Ok(false) };
            drafts.push(draft);
        }
        // The parity goes first, so that an engine never finds the pool file without it.
        drafts.into_iter().rev().try_for_each(Draft::install).map(|()| true)
    }

    fn fetch(&self, file: u32, name: Part, to: &VolumeDir, sum: Digest) -> Result<Option<Draft>> {
        for from in self.volume.dirs_with(file) {
            let (path, watch) = (name(from, file), from.hangs().watch(LONG_PATIENCE));
            let draft = transfer::copy(&path, &watch, &name(to, file), sum, self.progress)?;
            if draft.is_some() {
                return Ok(draft);
            }
        }
        Ok(None)
    }

    /// Makes sure that the drive holds a sound copy, and repairs it if it does not.
    fn prove(&self, file: u32, target: &VolumeDir) -> Result<()> {
        if !self.is_sound(file, target)? {
            let _alone = self.repairing.lock().unwrap_or_else(PoisonError::into_inner);
            let Self { volume, kernel, progress, .. } = *self;
            let others = volume.dirs_with(file).filter(|dir| *dir != target);
            let (manifest, others) = (&*volume.manifest, &Vec::from_iter(others.cloned()));
            let (spare, salvage) = (None, false);
            let repair =
                Repair { manifest, file, target, others, spare, salvage, kernel, progress };
            in_turn(progress, || repair.pool(drop))?;
            in_turn(progress, || repair.parity())?;
            if !self.is_sound(file, target)? {
                return Err(transfer::not_kept()).at("write", &target.pool(file));
            }
        }
        self.parts(file).try_for_each(|(name, _)| durable::sync_dir(&name(target, file)))?;
        durable::sync_dir(target.path())
    }

    fn is_sound(&self, file: u32, dir: &VolumeDir) -> Result<bool> {
        let watch = dir.hangs().watch(LONG_PATIENCE);
        for (name, digest) in self.parts(file) {
            let path = name(dir, file);
            refuse_link(&path)?;
            if !digests::matches(&path, digest, u64::MAX, &watch, self.progress)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The pool file, and then the parity if the spec lists one.
    fn parts(&self, file: u32) -> impl Iterator<Item = (Part, Digest)> {
        let sums = self.volume.manifest.sums(file);
        let parity = sums.parity.map(|digest| (VolumeDir::parity as Part, digest));
        [(VolumeDir::pool as Part, sums.pool)].into_iter().chain(parity)
    }
}

type Part = fn(&VolumeDir, u32) -> std::path::PathBuf;

/// A link may lead to the very copy that is about to be removed.
fn refuse_link(path: &Path) -> Result<()> {
    let cause = "it is a symbolic link\n  put the file itself there, or remove the link";
    if path.is_symlink() { Err(std::io::Error::other(cause)).at("keep", path) } else { Ok(()) }
}

fn remove(file: u32, dir: &VolumeDir) -> Result<()> {
    durable::replace(&dir.moved(file), b"")?;
    durable::remove(&dir.pool(file))?;
    durable::remove(&dir.parity(file))?;
    durable::sync_dir(dir.path())
}
