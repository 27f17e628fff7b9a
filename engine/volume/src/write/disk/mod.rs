//! Changing the real drives.

mod durable;
mod generator;
mod mend;
mod pool_file;
mod transfer;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use blindhash_kernels::{Digest, Kernel};
use sha2::{Digest as _, Sha512};

pub use durable::{create_new, create_secret, replace};

use super::proof::{Admitted, Expendable, Proven, SmallFile};
use super::store::{Draft, Recipe, Repair, Store};
use crate::error::{At, Error, Result};
use crate::names::{DRAFT, Part};
use crate::watch::LONG_PATIENCE;
use crate::{Damage, Disk, Lock, Outcome, Progress, VolumeDir, parity};
use pool_file::Derivation;

/// A draft, with the digest of what was written if that is known.
struct Drafted(durable::Draft, Option<Digest>);

impl Store for Disk {
    fn threads(&self, wanted: usize) -> usize {
        wanted
    }

    fn random(&self) -> Result<[u8; 16]> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map(|()| bytes).map_err(Error::Random)
    }

    fn make_dir(&self, path: &Path, parents: bool, like: Option<&Path>) -> Result<()> {
        path.parent().filter(|_| parents).map_or(Ok(()), durable::make_dir_all)?;
        durable::make_dir(path)?;
        like.map_or(Ok(()), |model| durable::own_like(path, model))
    }

    fn remove_dir(&self, path: &Path) {
        let _ = std::fs::remove_dir(path);
    }

    fn lock(&self, dir: &VolumeDir) -> Result<Lock> {
        dir.lock()
    }

    fn sync(&self, path: &Path) -> Result<()> {
        durable::sync(path)
    }

    fn put(&self, file: &SmallFile, contents: &[u8]) -> Result<()> {
        durable::replace(file.path(), contents)
    }

    fn erase(&self, file: &SmallFile) -> Result<()> {
        durable::remove(file.path())
    }

    fn sweep(&self, file: &SmallFile) -> Result<()> {
        match file.path().as_os_str().as_encoded_bytes().ends_with(DRAFT.as_bytes()) {
            true => durable::remove_unless_locked(file.path()),
            false => durable::remove(file.path()),
        }
    }

    /// A running engine may be restoring the same file, and is waited for.
    fn draft<'a>(
        &'a self,
        mount: &Admitted<'_>,
        target: &Path,
        recipe: &Recipe<'_>,
        progress: &Progress,
    ) -> Result<Option<Box<dyn Draft + 'a>>> {
        let Some(drafted) = progress.in_turn(|| follow(mount, recipe, target, progress))? else {
            return Ok(None);
        };
        drafted.0.settle()?;
        Ok(Some(Box::new(drafted)))
    }

    fn place(&self, mount: &Admitted<'_>, file: u32, part: Part) -> Result<()> {
        durable::move_new(&mount.dir().staging().part(file, part), &mount.dir().part(file, part))
    }

    fn remove(&self, part: Expendable) -> Result<()> {
        durable::remove(part.path())
    }

    fn mend(
        &self,
        mount: &Admitted<'_>,
        repair: &Repair<'_>,
        part: Part,
        found: &dyn Fn(Damage, bool),
    ) -> Result<Outcome> {
        assert!(mount.dir() == repair.target, "the mount that is repaired is the admitted one");
        mend::mend(mount, repair, part, found)
    }
}

impl Draft for Drafted {
    fn path(&self) -> &Path {
        &self.0.path
    }

    fn digest(&self) -> Option<Digest> {
        self.1
    }

    fn install(self: Box<Self>, _: Proven) -> Result<()> {
        self.0.install()
    }
}

fn follow(
    mount: &Admitted<'_>,
    recipe: &Recipe<'_>,
    target: &Path,
    progress: &Progress,
) -> Result<Option<Drafted>> {
    let hashed = |(draft, digest)| Drafted(draft, Some(digest));
    let unhashed = |draft| Drafted(draft, None);
    Ok(match *recipe {
        Recipe::Random { header, file } => {
            Some(hashed(pool_file::random(header, file, target, progress)?))
        }
        Recipe::Copy { dir, ref from } => {
            transfer::draft(from, &dir.hangs().watch(LONG_PATIENCE), target, progress)?
                .map(unhashed)
        }
        Recipe::Derived { header, file, original, dir, ref from, org_key } => {
            Derivation { original, dir, from, org_key }
                .write(header, file, target, progress)?
                .map(hashed)
        }
        Recipe::Rebuilt { manifest, file, ref dirs } => {
            let Some((first, others)) = dirs.split_first() else { return Ok(None) };
            let (spare, salvage, kernel) = (None, false, Kernel::best());
            let repair =
                Repair { manifest, file, target: first, others, spare, salvage, kernel, progress };
            mend::rebuild_elsewhere(mount, &repair, target)?.map(unhashed)
        }
        Recipe::Parity { header, file, ref pool } => {
            let draft = durable::Draft::new(target)?;
            parity::encode(header, file, pool, &draft.path, progress)?;
            let digest = as_written(&draft.file).at("read", &draft.path)?;
            Some(hashed((draft, digest)))
        }
    })
}

/// The digest of a file that was not written in order, from the page cache. The drive is asked later.
fn as_written(mut file: &File) -> io::Result<Digest> {
    let (mut hash, mut piece) = (Sha512::new(), vec![0; 1 << 20]);
    loop {
        match file.read(&mut piece)? {
            0 => return Ok(hash.finalize().into()),
            length => hash.update(&piece[..length]),
        }
    }
}
