//! One try at a repair, from whichever sources answer in time.

use std::path::{Path, PathBuf};
use std::time::Duration;

use blindhash_kernels::{Digest, Kernel};
use blindhash_sys::Pages;

use super::crc_scan;
use super::patch::{self, Head, Patch};
use crate::error::{At, Error, Result};
use crate::parity::{self, Layout, Parity, ShardFile};
use crate::watch::Watch;
use crate::write::disk::durable::Draft;
use crate::write::disk::transfer;
use crate::write::proof::Admitted;
use crate::{Damage, Manifest, Outcome, Progress, VolumeDir, digests};

/// Most fields are those of [`Repair`](crate::Repair).
pub(super) struct Attempt<'a> {
    pub(super) mount: &'a Admitted<'a>,
    pub(super) manifest: &'a Manifest,
    pub(super) file: u32,
    pub(super) target: &'a VolumeDir,
    pub(super) others: &'a [VolumeDir],
    pub(super) spare: Option<&'a Path>,
    pub(super) salvage: bool,
    pub(super) kernel: Kernel,
    pub(super) progress: &'a Progress,
    /// How long another mount may take over one call.
    pub(super) patience: Duration,
}

/// A file to read from, with a watch if it is on another mount.
type Donor = (PathBuf, Option<Watch>);

impl Attempt<'_> {
    pub(super) fn pool(&self, found: impl Fn(Damage, bool)) -> Result<Outcome> {
        let path = self.target.pool(self.file);
        let parity = self.find_parity()?;
        let mut in_place_error = None;
        match (self.open_pool(&(path.clone(), None))?, &parity) {
            (Some(pool), Some(parity)) => {
                let damaged = parity.damaged(&pool, self.kernel, self.progress)?;
                if !damaged.is_empty() {
                    let ranges = damaged.iter().map(|&shard| self.layout().data_range(shard));
                    found(Damage::Within(ranges.collect()), true);
                }
                match self.patch(&pool, &path, parity, damaged) {
                    Ok(Some(outcome)) => return Ok(outcome),
                    Ok(None) => {}
                    Err(error @ (Error::Stopped | Error::Busy { .. })) => return Err(error),
                    Err(error) if error.is_host_limit() => return Err(error),
                    Err(error) => in_place_error = Some(error),
                }
            }
            (Some(_), None) if self.matches(&(path.clone(), None), self.digest())? => {
                return Ok(Outcome::Unharmed);
            }
            (Some(pool), None) => {
                found(
                    crc_scan::damage(&pool, self.manifest.header(), self.file, self.progress)?,
                    false,
                );
            }
            (None, _) => found(Damage::Anywhere, false),
        }
        if self.rebuild(&path, parity.as_ref())? {
            return Ok(Outcome::Restored);
        }
        let reason = match (parity, self.manifest.sums(self.file).parity) {
            (Some(_), _) => {
                "no replica is sound, and the damage is more than the parity can restore"
            }
            (None, None) => "no replica is sound, and the volume has no parity",
            (None, Some(_)) if self.salvage => "no replica is sound, and the parity is lost",
            (None, Some(_)) => {
                "no replica is sound, and no parity matches the spec\n  \
                 `blindhash volume repair --salvage` uses what is left of damaged parity"
            }
        };
        Err(in_place_error.unwrap_or(Error::Unrepairable { path, reason: reason.into() }))
    }

    pub(super) fn parity(&self) -> Result<Outcome> {
        let path = self.target.parity(self.file);
        let Some(digest) = self.manifest.sums(self.file).parity else {
            return Ok(Outcome::Unharmed);
        };
        if self.matches(&(path.clone(), None), digest)? {
            return Ok(Outcome::Unharmed);
        }
        if self.copy_whole(self.donors(VolumeDir::parity), &path, digest)? {
            return Ok(Outcome::Restored);
        }
        let (draft, pool) = (Draft::new(&path)?, self.target.pool(self.file));
        parity::encode(self.manifest.header(), self.file, &pool, &draft.path, self.progress)?;
        let reason = "the parity made from the pool file does not match the spec".into();
        self.install(draft, digest)?
            .then_some(Outcome::Restored)
            .ok_or(Error::Unrepairable { path, reason })
    }

    /// Patches the `damaged` shards of `pool` in place. `None` if they cannot all be restored.
    fn patch(
        &self,
        pool: &ShardFile,
        path: &Path,
        parity: &Parity,
        damaged: Vec<usize>,
    ) -> Result<Option<Outcome>> {
        let layout = self.layout();
        if damaged.len() > layout.recovery_shards {
            return Ok(None);
        }
        let (shards, head) = std::thread::scope(|scope| {
            let sound = damaged.first().copied().unwrap_or(0);
            let hash = move || Head::hash(pool, layout, sound, self.progress);
            let helper = std::thread::Builder::new().spawn_scoped(scope, hash);
            let shards = self.recover(pool, parity, &damaged);
            match helper {
                Ok(helper) => (shards, helper.join().expect("hashing does not panic")),
                Err(_) => (shards, hash()),
            }
        });
        let Some(bytes) = shards? else { return Ok(None) };
        let unharmed = damaged.is_empty() && pool.length()? == layout.pool_length;
        let patch = Patch { layout, shards: damaged, bytes };
        let Some(patch) = patch.prove(head?, self.digest())? else { return Ok(None) };
        if !unharmed {
            patch.apply(pool, path)?;
        }
        pool.forget_cache();
        Ok(Some(if unharmed { Outcome::Unharmed } else { Outcome::Restored }))
    }

    /// The `wanted` shards of `pool`: from the replicas if each is sound in one, or from the parity.
    fn recover(
        &self,
        pool: &ShardFile,
        parity: &Parity,
        wanted: &[usize],
    ) -> Result<Option<Pages>> {
        // Another mount may hang, so none is touched without need.
        let replicas = if wanted.is_empty() { Vec::new() } else { self.replicas()? };
        let layout = self.layout();
        let mut bytes = Pages::new(wanted.len() * layout.shard_bytes).map_err(Error::Memory)?;
        let mut shards = bytes.chunks_mut(layout.shard_bytes).zip(wanted);
        if shards.all(|(out, &shard)| fetch(&replicas, parity, shard, out)) {
            return Ok(Some(bytes));
        }
        drop(bytes);
        parity.restore(pool, wanted, self.kernel, self.progress)
    }

    /// Builds a whole new file beside the old one. Returns whether that gave the right file.
    fn rebuild(&self, path: &Path, parity: Option<&Parity>) -> Result<bool> {
        let Some(parity) = parity else {
            return self.copy_whole(self.replica_paths(), path, self.digest());
        };
        self.assemble(path, parity)?.map_or(Ok(false), |draft| self.install(draft, self.digest()))
    }

    /// Drafts `path` of each shard from any copy in which it is sound, and the rest from the parity.
    pub(super) fn assemble(&self, path: &Path, parity: &Parity) -> Result<Option<Draft>> {
        let (layout, mut sources) = (self.layout(), self.replicas()?);
        sources.extend(self.open_pool(&(self.target.pool(self.file), None))?);
        let draft = Draft::new(path)?;
        let mut out = Pages::new(layout.shard_bytes).map_err(Error::Memory)?;
        let mut lost = Vec::new();
        for shard in 0..layout.data_shards {
            match fetch(&sources, parity, shard, &mut out) {
                true => patch::write_shard(&draft.file, &layout, shard, &out)
                    .at("write", &draft.path)?,
                false if lost.len() < layout.recovery_shards => lost.push(shard),
                false => return Ok(None),
            }
            self.progress.advance(out.len() as u64)?;
        }
        if !lost.is_empty() {
            let pool =
                ShardFile::pool(draft.file.try_clone().at("open", path)?, &draft.path, &layout);
            if self.patch(&pool, &draft.path, parity, lost)?.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(draft))
    }

    /// Copies the first of `donors` that has this digest to `path`. Returns whether one did.
    fn copy_whole(
        &self,
        donors: impl Iterator<Item = Donor>,
        path: &Path,
        digest: Digest,
    ) -> Result<bool> {
        for donor in donors {
            let watch = donor.1.clone().unwrap_or_default();
            if self.matches(&donor, digest)?
                && let Some(draft) = transfer::draft(&donor.0, &watch, path, self.progress)?
            {
                let kept = self.install(draft, digest)?;
                return kept.then_some(true).ok_or_else(Error::not_kept).at("write", path);
            }
        }
        Ok(false)
    }

    /// Installs a draft if what the drive now holds of it has the right digest.
    fn install(&self, draft: Draft, digest: Digest) -> Result<bool> {
        draft.settle()?;
        let right = self.matches(&(draft.path.clone(), None), digest)?;
        // A repair can take minutes, in which the drive may have been swapped.
        self.mount.0.check()?;
        right.then(|| draft.install()).transpose().map(|_| right)
    }

    /// Parity that matches the spec, or in a salvage any parity.
    pub(super) fn find_parity(&self) -> Result<Option<Parity>> {
        let Some(digest) = self.manifest.sums(self.file).parity else { return Ok(None) };
        let own = (self.target.parity(self.file), None);
        let all: Vec<_> = [own].into_iter().chain(self.donors(VolumeDir::parity)).collect();
        let open = |(path, watch): &Donor| {
            unless_limited(Parity::open(path, self.layout(), self.file, watch.as_ref()))
        };
        for donor in &all {
            if self.matches(donor, digest)? {
                return Ok(open(donor)?.filter(|parity| parity.header_matches));
            }
        }
        let salvaged = all.iter().filter(|_| self.salvage).map(open).collect::<Result<Vec<_>>>()?;
        Ok(salvaged.into_iter().flatten().min_by_key(|parity| !parity.header_matches))
    }

    fn donors(&self, name: fn(&VolumeDir, u32) -> PathBuf) -> impl Iterator<Item = Donor> {
        let watch = |dir: &VolumeDir| Some(dir.hangs().watch(self.patience));
        self.others.iter().map(move |dir| (name(dir, self.file), watch(dir)))
    }

    fn replica_paths(&self) -> impl Iterator<Item = Donor> {
        self.donors(VolumeDir::pool).chain(self.spare.map(|path| (path.to_owned(), None)))
    }

    fn replicas(&self) -> Result<Vec<ShardFile>> {
        self.replica_paths().filter_map(|donor| self.open_pool(&donor).transpose()).collect()
    }

    fn open_pool(&self, (path, watch): &Donor) -> Result<Option<ShardFile>> {
        unless_limited(ShardFile::open_pool(path, &self.layout(), watch.as_ref()))
    }

    fn matches(&self, (path, watch): &Donor, digest: Digest) -> Result<bool> {
        let watch = watch.clone().unwrap_or_default();
        digests::matches(path, digest, self.layout().pool_length, &watch, self.progress)
    }

    fn digest(&self) -> Digest {
        self.manifest.sums(self.file).pool
    }

    fn layout(&self) -> Layout {
        Layout::new(self.manifest.header())
    }
}

/// A file that cannot be opened is no source, unless the host is what stands in the way.
fn unless_limited<T>(opened: Result<T>) -> Result<Option<T>> {
    match opened {
        Err(error) if error.is_host_limit() => Err(error),
        opened => Ok(opened.ok()),
    }
}

/// Reads a shard from the first of `sources` in which it is sound.
fn fetch(sources: &[ShardFile], parity: &Parity, shard: usize, out: &mut [u8]) -> bool {
    sources.iter().any(|source| source.read(shard, 0, out).is_ok() && parity.confirms(shard, out))
}
