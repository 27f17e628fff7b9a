//! Making a file that is new, or that another volume has.

use std::path::{Path, PathBuf};

use blindhash_kernels::Digest;

use super::rules::{Ready, Rules};
use super::store::Recipe;
use crate::error::{At, Error, Result, Unfit};
use crate::names::{self, Part};
use crate::plan::{NewFile, NewFiles, Source};
use crate::{FileSums, Manifest, VolumeDir};

pub(super) struct Maker<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) new: &'a NewFiles<'a>,
}

/// One part of one copy that is to be written.
struct Wanted<'a> {
    mount: usize,
    file: u32,
    target: PathBuf,
    /// `None` for the first copy of a new file.
    digest: Option<Digest>,
    /// Other copies of the same part, sound or not.
    donors: Vec<(&'a VolumeDir, PathBuf)>,
}

impl<'a> Maker<'a> {
    /// Gives each of a new file's mounts a complete copy and its mark, and returns its digests.
    pub(super) fn make(&self, NewFile { file, sums, have, want }: &NewFile) -> Result<FileSums> {
        let (file, mut sums, mut made) = (*file, sums.clone(), have.clone());
        for &mount in have.iter().chain(want) {
            let wanted = |part, digest| {
                let others = made.iter().filter(|&&other| other != mount);
                let donors =
                    others.map(|&it| Ok((self.rules.dir(it), self.locate(it, file, part)?)));
                let (target, donors) =
                    (self.locate(mount, file, part)?, donors.collect::<Result<_>>()?);
                Ok::<_, Error>(Wanted { mount, file, target, digest, donors })
            };
            let pool = wanted(Part::Pool, sums.as_ref().map(|sums| sums.pool))?;
            let digest = self.pool(&pool)?;
            let parity = match sums.as_ref().map(|sums| sums.parity) {
                Some(None) => None,
                listed => {
                    Some(self.parity(&wanted(Part::Parity, listed.flatten())?, &pool.target)?)
                }
            };
            let mark = self.new.mark(file).render(sums.insert(FileSums { pool: digest, parity }));
            let gate = &self.rules.gates[mount];
            if want.contains(&mount) || gate.listing.mark(file) != Some(&mark) {
                gate.set(&names::mark(file), Some(&mark.into()))?;
            }
            made.push(mount);
        }
        Ok(sums.expect("a new file is given at least one copy"))
    }

    /// Makes a copy of an earlier copy's file match that copy's own spec.
    pub(super) fn restore(&self, manifest: &Manifest, file: u32, mount: usize) -> Result<()> {
        let wanted = |part| {
            let gates = self.rules.gates.iter().enumerate();
            let others =
                gates.filter(|&(other, gate)| other != mount && gate.listing.has(file, part));
            let donors = others.map(|(_, it)| (&it.listing.dir, it.listing.dir.part(file, part)));
            let (target, digest) =
                (self.rules.dir(mount).part(file, part), manifest.sums(file).of(part));
            Wanted { mount, file, target, digest, donors: donors.collect() }
        };
        let pool = wanted(Part::Pool);
        self.pool(&pool)?;
        if manifest.sums(file).parity.is_some() {
            self.parity(&wanted(Part::Parity), &pool.target)?;
        }
        self.rules.welcome(mount, file)
    }

    /// Moves the parts of the new files up into the volume, where no file may be in their way.
    pub(super) fn place(&self, NewFile { file, have, want, .. }: &NewFile) -> Result<()> {
        let Rules { store, gates, .. } = self.rules;
        for (&mount, part) in
            have.iter().chain(want).flat_map(|it| Part::BOTH.map(|part| (it, part)))
        {
            if store.entry(&self.rules.dir(mount).staging().part(*file, part))?.is_some() {
                store.place(&gates[mount].admit()?, *file, part)?;
            }
        }
        Ok(())
    }

    /// A part of a new file is in `unfinished/`, unless an earlier run has moved it into place.
    fn locate(&self, mount: usize, file: u32, part: Part) -> Result<PathBuf> {
        let dir = self.rules.dir(mount);
        let (staged, placed) = (dir.staging().part(file, part), dir.part(file, part));
        let exists = |path| self.rules.store.entry(path).map(|entry| entry.is_some());
        Ok(
            if self.rules.gates[mount].listing.mark(file).is_some()
                && !exists(&staged)?
                && exists(&placed)?
            {
                placed
            } else {
                staged
            },
        )
    }

    fn pool(&self, wanted: &Wanted<'_>) -> Result<Digest> {
        let (header, file, source) = (&self.new.header, wanted.file, self.new.source);
        let Some(original) = source.original() else {
            let random = wanted.digest.is_none().then_some(Recipe::Random { header, file });
            return self.supply(wanted, random)?.ok_or_else(|| {
                let made = wanted.donors.first().map_or(&wanted.target, |(_, path)| path);
                Unfit::Spoilt { path: made.clone() }.into()
            });
        };
        let manifest = &*original.manifest;
        let org_key =
            if let Source::Export { org_key, .. } = source { Some(org_key) } else { None };
        let recipe = |dir, from| match source {
            Source::Replica(_) => Recipe::Copy { dir, from },
            _ => Recipe::Derived { header, file, original: manifest, dir, from, org_key },
        };
        let recipes = original.dirs_with(file).map(|dir| recipe(dir, dir.pool(file)));
        if let Some(digest) = self.supply(wanted, recipes)? {
            return Ok(digest);
        }
        // The original may be read-only, so it is repaired on the way.
        let rebuilt =
            Recipe::Rebuilt { manifest, file, dirs: original.dirs_with(file).cloned().collect() };
        let made = match source {
            Source::Replica(_) => self.first_of(wanted, [rebuilt])?,
            Source::Conversion(_) => {
                let (dir, store) = (self.rules.dir(wanted.mount), self.rules.store);
                let (admitted, beside) =
                    (self.rules.gates[wanted.mount].admit()?, format!("{file:08}.original"));
                let whole =
                    store.draft(&admitted, &dir.join(&beside), &rebuilt, self.rules.progress)?;
                self.first_of(wanted, whole.as_ref().map(|whole| recipe(dir, whole.path().into())))?
            }
            // No raw block may reach an export's drive.
            Source::Export { .. } | Source::Random => None,
        };
        made.ok_or(Error::NoSoundCopy(file))
    }

    fn parity(&self, wanted: &Wanted<'_>, pool: &Path) -> Result<Digest> {
        let (header, file) = (&self.new.header, wanted.file);
        let original =
            self.new.source.copied().filter(|_| matches!(self.new.source, Source::Replica(_)));
        let dirs = original.into_iter().flat_map(|original| original.dirs_with(file));
        let copies = dirs.map(|dir| Recipe::Copy { dir, from: dir.parity(file) });
        let made = self
            .supply(wanted, copies.chain([Recipe::Parity { header, file, pool: pool.into() }]))?;
        made.ok_or_else(Error::not_kept).at("write", &wanted.target)
    }

    /// Keeps what is there if it is right, and otherwise tries the donors and then `recipes`.
    fn supply<'r>(
        &self,
        wanted: &Wanted<'r>,
        recipes: impl IntoIterator<Item = Recipe<'r>>,
    ) -> Result<Option<Digest>> {
        let Some(digest) = wanted.digest else { return self.first_of(wanted, recipes) };
        // What stopped the earlier run may have been its drive.
        if self.rules.holds(self.rules.dir(wanted.mount), &wanted.target, digest)? {
            return Ok(Some(digest));
        }
        let copies =
            wanted.donors.iter().map(|(dir, from)| Recipe::Copy { dir, from: from.clone() });
        self.first_of(wanted, copies.chain(recipes))
    }

    fn first_of<'r>(
        &self,
        &Wanted { mount, ref target, digest, .. }: &Wanted<'_>,
        recipes: impl IntoIterator<Item = Recipe<'r>>,
    ) -> Result<Option<Digest>> {
        for recipe in recipes {
            if let Some(ready @ Ready { digest, .. }) =
                self.rules.prepare(mount, target, &recipe, digest)?
            {
                return self.rules.install(mount, ready).map(|()| Some(digest));
            }
        }
        Ok(None)
    }
}
