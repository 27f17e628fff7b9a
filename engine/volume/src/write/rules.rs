//! Every way in which a pool file is overwritten or removed, each with the proof that it takes.

use std::io;
use std::path::Path;

use blindhash_kernels::Digest;

use super::gate::Gate;
use super::proof::{Expendable, Proven, Sound};
use super::store::{Draft, Recipe, Repair, Store};
use crate::error::{At, Error, Result, Unfit};
use crate::label::Id;
use crate::limits::MAX_SMALL_BYTES;
use crate::names::{self, MARKER, NEXT_SPEC, Part, SPEC};
use crate::{Damage, EntryKind, FileSums, Outcome, Progress, Text, VolumeDir};

/// The mounts of one command, and the rules for changing them.
pub(super) struct Rules<'a> {
    pub(super) store: &'a dyn Store,
    pub(super) gates: Vec<Gate<'a>>,
    pub(super) progress: &'a Progress,
}

/// A draft that has been read back.
pub(super) struct Ready<'a> {
    draft: Box<dyn Draft + 'a>,
    proof: Proven,
    pub(super) digest: Digest,
}

impl<'a> Rules<'a> {
    pub(super) fn dir(&self, mount: usize) -> &VolumeDir {
        &self.gates[mount].listing.dir
    }

    /// Whether a mount's drive holds a file with this digest.
    pub(super) fn holds(&self, dir: &VolumeDir, path: &Path, digest: Digest) -> Result<bool> {
        Ok(self.store.digest(dir, path, self.progress)?.is_ok_and(|found| found == digest))
    }

    /// **A file is replaced only by one that was read back from its drive, and is right.**
    ///
    /// This drafts `target` by a recipe. `None` if what the recipe reads from is not sound. With no
    /// `wanted` digest the file is new, and what was written is right.
    pub(super) fn prepare(
        &self,
        mount: usize,
        target: &Path,
        recipe: &Recipe<'_>,
        wanted: Option<Digest>,
    ) -> Result<Option<Ready<'a>>> {
        let admitted = self.gates[mount].admit()?;
        let Some(draft) = self.store.draft(&admitted, target, recipe, self.progress)? else {
            return Ok(None);
        };
        let is_other = wanted.zip(draft.digest()).is_some_and(|(wanted, made)| wanted != made);
        if is_other && matches!(recipe, Recipe::Derived { .. }) {
            let reason = "the id is the same, but each was grown separately";
            return Err(Error::Foreign { path: admitted.dir().path().into(), reason });
        }
        let stored = self.store.digest(admitted.dir(), draft.path(), self.progress)?;
        let digest = stored.map_err(io::Error::other).at("read", draft.path())?;
        match (wanted.or(draft.digest()).filter(|&right| right != digest), recipe) {
            (None, _) => Ok(Some(Ready { draft, proof: Proven(()), digest })),
            (Some(right), Recipe::Copy { dir, from }) if !self.holds(dir, from, right)? => Ok(None),
            (Some(_), _) => Err(Error::not_kept()).at("write", draft.path()),
        }
    }

    pub(super) fn install(
        &self,
        mount: usize,
        Ready { draft, proof, .. }: Ready<'_>,
    ) -> Result<()> {
        self.gates[mount].admit()?;
        draft.install(proof)
    }

    /// Repairs one part of a copy in its place.
    pub(super) fn mend(
        &self,
        mount: usize,
        repair: &Repair<'_>,
        part: Part,
        found: &dyn Fn(Damage, bool),
    ) -> Result<Outcome> {
        let outcome = self.store.mend(&self.gates[mount].admit()?, repair, part, found)?;
        if (part, outcome) == (Part::Pool, Outcome::Restored) {
            self.welcome(mount, repair.file)?;
        }
        Ok(outcome)
    }

    /// A copy belongs on this mount again, so its loss must not pass for a move.
    pub(super) fn welcome(&self, mount: usize, file: u32) -> Result<()> {
        let note = names::moved_note(file);
        match self.store.entry(&self.dir(mount).join(&note))? {
            Some(_) => self.gates[mount].set(&note, None),
            None => Ok(()),
        }
    }

    /// Reads a copy back from its drive. A link may lead to the very copy that is about to be
    /// removed, so it is no copy.
    pub(super) fn read_back(
        &self,
        mount: usize,
        file: u32,
        sums: &FileSums,
    ) -> Result<Option<Sound>> {
        let dir = self.dir(mount);
        for (part, digest) in sums.parts() {
            let path = dir.part(file, part);
            if self.store.entry(&path)?.is_some_and(|entry| entry.kind == EntryKind::Link) {
                return Err(Unfit::Link { path }.into());
            }
            if !self.holds(dir, &path, digest)? {
                return Ok(None);
            }
            self.store.sync(&path)?;
        }
        self.store.sync(dir.path())?;
        Ok(Some(Sound { file, mount }))
    }

    /// Installs every part of a new copy. The parity goes first, so that an engine never finds the
    /// pool file without it.
    pub(super) fn install_copy(
        &self,
        mount: usize,
        file: u32,
        parts: Vec<Ready<'_>>,
    ) -> Result<Sound> {
        parts.into_iter().rev().try_for_each(|part| self.install(mount, part))?;
        self.welcome(mount, file).map(|()| Sound { file, mount })
    }

    /// **A copy is removed only when a sound one has just been read back from another drive.**
    ///
    /// A note goes before the removal, so that an engine can tell it from a loss.
    pub(super) fn remove_copy(&self, mount: usize, file: u32, keepers: &[Sound]) -> Result<()> {
        let elsewhere = |keeper: &Sound| keeper.file == file && keeper.mount != mount;
        assert!(!keepers.is_empty() && keepers.iter().all(elsewhere), "no copy would be left");
        let remove = |part| {
            let admitted = self.gates[mount].admit()?;
            self.store.remove(Expendable(admitted.dir().part(file, part)))
        };
        let announce = || {
            let others =
                keepers.iter().map(|it| self.gates[it.mount].admit().map(|_| self.dir(it.mount)));
            self.separate(mount, &others.collect::<Result<Vec<_>>>()?)?;
            self.gates[mount].set(&names::moved_note(file), Some(&Text::default()))
        };
        match announce() {
            // A sound pool file gives its parity again, so that can go first to make room.
            Err(error) if error.is_full() => remove(Part::Parity).and_then(|()| announce())?,
            result => result?,
        }
        Part::BOTH.into_iter().try_for_each(remove)?;
        self.store.sync(self.dir(mount).path())
    }

    /// Shows that what is done to a mount is not done to `others`. Device and inode numbers cannot,
    /// since FUSE, overlays and NFS change them. The name is new, so no cache has an answer for it.
    pub(super) fn separate(&self, mount: usize, others: &[&VolumeDir]) -> Result<()> {
        let (gate, marker) = (&self.gates[mount], format!("{MARKER}{}", Id(self.store.random()?)));
        gate.set(&marker, Some(&Text::default()))?;
        let mut seen = others.iter().map(|&other| (other, self.store.entry(&other.join(&marker))));
        let alias = seen.find(|(_, entry)| !matches!(entry, Ok(None)));
        gate.set(&marker, None)?;
        match alias {
            None => Ok(()),
            Some((other, entry)) => entry
                .and(Err(Error::SameMount(self.dir(mount).mount().into(), other.mount().into()))),
        }
    }

    /// **A copy that is in no use can go: one that is marked, and that no spec on its mount lists.**
    pub(super) fn discard(&self, mount: usize, file: u32) -> Result<()> {
        let (gate, mark) = (&self.gates[mount], names::mark(file));
        let (dir, specs) = (self.dir(mount), [SPEC, NEXT_SPEC].map(|name| gate.listing.spec(name)));
        let is_listed = specs.into_iter().flatten().any(|spec| (file as usize) < spec.files.len());
        let is_marked = self.store.read(&dir.join(&mark), MAX_SMALL_BYTES)?.is_some();
        let is_listed = is_listed || gate.listing.has_damaged_offer();
        if (is_listed || !is_marked) && self.store.entry(&dir.pool(file))?.is_some() {
            return Err(Error::Stray { path: dir.pool(file) });
        }
        for part in Part::BOTH {
            self.store.remove(Expendable(gate.admit()?.dir().part(file, part)))?;
            self.unstage(mount, file, part)?;
        }
        self.store.sync(dir.path())?;
        gate.set(&mark, None)
    }

    /// Nothing reads what is in `unfinished/`.
    pub(super) fn unstage(&self, mount: usize, file: u32, part: Part) -> Result<()> {
        self.store.remove(Expendable(self.gates[mount].admit()?.dir().staging().part(file, part)))
    }
}
