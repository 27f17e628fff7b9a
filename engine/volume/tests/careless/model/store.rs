//! The model as the survey and the writer see it.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use blindhash_kernels::{Digest, Kernel};
use blindhash_packet::Block;
use blindhash_volume::{
    Admitted, Damage, Draft, Entry, EntryKind, Error, Expendable, Flaw, Flaws, Header, Lock,
    Manifest, Outcome, Part, Progress, Proven, Reader, Recipe, Repair, Site, SmallFile, Store,
    Text, VolumeDir,
};

use super::{Model, STAGING, Spot, parts};
use crate::machine::{BAYS, DIRECTORY, LINK, Machine, PLACES, SECTORS, VIEW};

type Result<T, E = Error> = std::result::Result<T, E>;

/// What one file is taken to need, when the free space is given. A copy is two files.
const FILE_BYTES: u64 = 550_000;

struct Drafted<'a> {
    model: &'a Model,
    path: PathBuf,
    digest: Option<Digest>,
}

impl Model {
    fn device(spot: &Spot<'_>) -> u64 {
        (if spot.point == VIEW { PLACES } else { spot.drive.min(BAYS) }) as u64
    }

    fn parts<'a>(
        &self,
        dirs: impl Iterator<Item = &'a VolumeDir>,
        file: u32,
        part: Part,
    ) -> Vec<Text> {
        dirs.filter_map(|dir| self.get(&dir.part(file, part))).collect()
    }

    fn rebuild(&self, manifest: &Manifest, file: u32, dirs: &[&VolumeDir]) -> Option<Vec<u8>> {
        let found = |part| self.parts(dirs.iter().copied(), file, part);
        parts::rebuild(manifest, file, &found(Part::Pool), &found(Part::Parity))
    }

    fn follow(&self, recipe: &Recipe<'_>) -> Option<Vec<u8>> {
        match *recipe {
            Recipe::Random { header, .. } => {
                Some(parts::pool(header, self.state().random.u64(..).to_le_bytes()))
            }
            Recipe::Copy { ref from, .. } => self.get(from).map(|text| text.bytes().into()),
            Recipe::Derived { header, file, original, ref from, org_key, .. } => {
                let from = self
                    .get(from)
                    .filter(|it| parts::digest(it.bytes()) == original.sums(file).pool)?;
                Some(parts::pool(
                    header,
                    parts::blocks(from.bytes()).map(|it| it ^ u8::from(org_key.is_some())),
                ))
            }
            Recipe::Rebuilt { manifest, file, ref dirs } => {
                self.rebuild(manifest, file, &Vec::from_iter(dirs))
            }
            Recipe::Parity { ref pool, .. } => {
                self.get(pool).map(|pool| parts::parity(pool.bytes()))
            }
        }
    }

    fn unlink(&self, path: &Path) -> Result<()> {
        self.change(path, |drive, name| {
            drive.files.remove(name);
            Ok(())
        })
    }

    fn rename(&self, from: &Path, to: &Path, replaces: bool) -> Result<()> {
        let to = self.find(to).name.unwrap();
        self.change(from, |drive, from| {
            if drive.files.contains_key(to) && !replaces {
                return Err(ErrorKind::AlreadyExists);
            }
            let text = drive.files.remove(from).ok_or(ErrorKind::NotFound)?;
            drive.files.insert(to.into(), text);
            Ok(())
        })
    }
}

impl Reader for Model {
    fn names(&self, dir: &Path) -> Result<Option<Vec<(String, EntryKind)>>> {
        let (Spot { drive, name, .. }, state) = (self.find(dir), self.state());
        let (drive, name) = (&state.drives[drive], name.unwrap());
        let prefix = if name == STAGING { "unfinished/" } else { "" };
        let files = drive.files.keys().filter_map(|it| it.strip_prefix(prefix));
        let files = files
            .filter(|it| !it.contains('/') && *it != DIRECTORY)
            .map(|it| (it.into(), EntryKind::File));
        let staging =
            (drive.has_staging && name != STAGING).then(|| (STAGING.into(), EntryKind::Other));
        Ok(drive.has_directory(name).then(|| files.chain(staging).collect()))
    }

    fn entry(&self, path: &Path) -> Result<Option<Entry>> {
        let (spot, mut inode) = (self.find(path), DefaultHasher::new());
        (spot.drive, spot.name).hash(&mut inode);
        let identity = (Self::device(&spot), inode.finish());
        let entry = Entry { kind: EntryKind::File, length: FILE_BYTES, identity, modified: None };
        Ok((spot.name.is_none() || self.get(path).is_some()).then_some(entry))
    }

    fn read(&self, path: &Path, _: u64) -> Result<Option<Text>> {
        Ok(self.get(path))
    }

    fn site(&self, dir: &VolumeDir) -> Site {
        let spot = self.find(dir.path());
        let (path, device, state) =
            (self.path(spot.point % LINK), Self::device(&spot), self.state());
        Site {
            home: if spot.drive < BAYS { path.clone() } else { "/".into() },
            path,
            unmounted: None,
            device: Some(device),
            disk: Some(device.to_string()),
            free: state.drives[spot.drive].room().map(|files| files as u64 * FILE_BYTES),
            read_only: state.rack.is_read_only(spot.point),
        }
    }

    fn glance(&self, path: &Path, _: u64) -> Option<Flaw> {
        self.get(path).is_none().then_some(Flaw::Missing)
    }

    fn digest(&self, _: &VolumeDir, path: &Path, _: &Progress) -> Result<Result<Digest, Flaw>> {
        Ok(self.get(path).map(|text| parts::digest(text.bytes())).ok_or(Flaw::Missing))
    }

    fn check(
        &self,
        manifest: &Manifest,
        mounts: &[(&VolumeDir, &BTreeSet<u32>)],
        _: Kernel,
        _: &Progress,
    ) -> Result<Flaws> {
        let mut flaws = Flaws::new();
        for (mount, &(dir, files)) in mounts.iter().enumerate() {
            for &file in files {
                let flaw = |part| match self
                    .get(&dir.part(file, part))
                    .map(|it| parts::digest(it.bytes()))
                {
                    None => Some(Flaw::Missing),
                    found => (found != manifest.sums(file).of(part)).then_some(Flaw::Digest),
                };
                flaws.insert((file, mount), [Part::Pool, Part::Parity].map(flaw));
            }
        }
        Ok(flaws)
    }

    fn sample(&self, _: &Header, dir: &VolumeDir, file: u32, eighths: u64) -> Option<Block> {
        let pool = self.get(&dir.pool(file))?;
        let is_sound = parts::sectors(pool.bytes())[eighths as usize * SECTORS / 8] == 0;
        is_sound.then(|| std::array::from_fn(|i| parts::blocks(pool.bytes())[i % 8]))
    }

    fn parity_owner(&self, path: &Path) -> Option<[u8; 16]> {
        self.get(path)?.bytes().first_chunk().copied()
    }
}

impl Store for Model {
    fn threads(&self, _: usize) -> usize {
        1
    }

    fn random(&self) -> Result<[u8; 16]> {
        Ok(self.state().random.u128(..).to_le_bytes())
    }

    fn make_dir(&self, path: &Path, _: bool, _: Option<&Path>) -> Result<()> {
        if self.names(path)?.is_some() {
            return Ok(());
        }
        self.change(path, |drive, name| {
            match name {
                STAGING if !drive.has_directory(DIRECTORY) => return Err(ErrorKind::NotFound),
                STAGING => drive.has_staging = true,
                _ => drop(drive.files.insert(DIRECTORY.into(), Text::default())),
            }
            Ok(())
        })
    }

    fn remove_dir(&self, path: &Path) {
        if self.names(path).unwrap().is_some_and(|names| names.is_empty()) {
            let _ = self.change(path, |drive, name| {
                drive.has_staging = false;
                Ok(drive.files.remove(name))
            });
        }
    }

    fn lock(&self, dir: &VolumeDir) -> Result<Lock> {
        self.sync(dir.path()).map(|()| Lock::default())
    }

    fn sync(&self, path: &Path) -> Result<()> {
        let absent =
            || Error::Io { action: "open", path: path.into(), cause: ErrorKind::NotFound.into() };
        self.get(path).map(drop).ok_or_else(absent)
    }

    fn put(&self, file: &SmallFile, contents: &[u8]) -> Result<()> {
        self.change(file.path(), |drive, name| drive.put(name, contents))
    }

    fn erase(&self, file: &SmallFile) -> Result<()> {
        self.unlink(file.path())
    }

    fn sweep(&self, file: &SmallFile) -> Result<()> {
        self.unlink(file.path())
    }

    fn draft<'a>(
        &'a self,
        _: &Admitted<'_>,
        target: &Path,
        recipe: &Recipe<'_>,
        _: &Progress,
    ) -> Result<Option<Box<dyn Draft + 'a>>> {
        let Some(bytes) = self.follow(recipe) else { return Ok(None) };
        let path = PathBuf::from(format!("{}.draft", target.display()));
        self.change(&path, |drive, name| drive.put(name, &bytes))?;
        let is_hashed = !matches!(recipe, Recipe::Copy { .. } | Recipe::Rebuilt { .. });
        Ok(Some(Box::new(Drafted {
            model: self,
            path,
            digest: is_hashed.then(|| parts::digest(&bytes)),
        })))
    }

    fn place(&self, mount: &Admitted<'_>, file: u32, part: Part) -> Result<()> {
        let to = mount.dir().part(file, part);
        self.rename(&mount.dir().path().join(STAGING).join(to.file_name().unwrap()), &to, false)
    }

    fn remove(&self, part: Expendable) -> Result<()> {
        self.unlink(part.path())
    }

    fn mend(
        &self,
        _: &Admitted<'_>,
        repair: &Repair<'_>,
        part: Part,
        _: &dyn Fn(Damage, bool),
    ) -> Result<Outcome> {
        let &Repair { manifest, file, target, others, .. } = repair;
        let (path, wanted) = (target.part(file, part), manifest.sums(file).of(part));
        let is_right = |bytes: &[u8]| Some(parts::digest(bytes)) == wanted;
        if self.get(&path).is_some_and(|own| is_right(own.bytes())) {
            return Ok(Outcome::Unharmed);
        }
        let made = match part {
            Part::Pool => {
                self.rebuild(manifest, file, &Vec::from_iter(others.iter().chain([target])))
            }
            Part::Parity => {
                let copies =
                    self.parts(others.iter(), file, part).into_iter().map(|it| it.bytes().to_vec());
                copies
                    .chain(self.get(&target.pool(file)).map(|it| parts::parity(it.bytes())))
                    .find(|it| is_right(it))
            }
        };
        let beyond =
            || Error::Unrepairable { path: path.clone(), reason: "no source is sound".into() };
        let made = made.ok_or_else(beyond)?;
        self.change(&path, |drive, name| drive.put(name, &made)).map(|()| Outcome::Restored)
    }
}

impl Draft for Drafted<'_> {
    fn path(&self) -> &Path {
        &self.path
    }

    fn digest(&self) -> Option<Digest> {
        self.digest
    }

    fn install(self: Box<Self>, _: Proven) -> Result<()> {
        self.model.rename(&self.path, &self.path.with_extension(""), true)
    }
}

impl Drop for Drafted<'_> {
    fn drop(&mut self) {
        let _ = self.model.unlink(&self.path);
    }
}
