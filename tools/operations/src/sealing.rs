//! Sealing a registry with a key, or with another one.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, ensure};
use blindhash_registry::{Registry, SealKey};
use blindhash_server_daemon::{read_key, refuse_key_as_name};

use crate::files::write_new;

/// The file of the key that is to be, and that key if the file exists.
pub struct NewKey<'a> {
    path: &'a Path,
    key: Option<SealKey>,
}

impl<'a> NewKey<'a> {
    /// The first key of a registry, or the one that it is already sealed with.
    pub fn first(path: &'a Path, registry: &Registry) -> anyhow::Result<Self> {
        let new = Self::at(path)?;
        ensure!(
            !registry.is_sealed()? || new.fits(registry)?,
            "the registry is sealed already, with another key than {}\n  \
             `blindhash registry rekey` changes the key",
            path.display()
        );
        Ok(new)
    }

    /// The key that is to take the place of `present`.
    pub fn next(
        path: &'a Path,
        registry: &Registry,
        present: Option<&SealKey>,
    ) -> anyhow::Result<Self> {
        ensure!(
            registry.is_sealed()?,
            "the registry is not sealed\n  run `blindhash registry seal`"
        );
        let (new, present_fits) =
            (Self::at(path)?, present.map(|key| registry.is_sealed_with(key)));
        ensure!(
            !(present_fits.transpose()? == Some(true) && new.fits(registry)?),
            "--new-key holds the present key\n  name a file that does not exist yet"
        );
        Ok(new)
    }

    /// Each step leaves the registry whole under a key that is on disk, so a run that was cut short
    /// can be repeated. `made` hears when the key's file has been written.
    pub fn seal(
        self,
        mut registry: Registry,
        present: Option<SealKey>,
        made: impl FnOnce() -> anyhow::Result<()>,
        warn: impl FnOnce(&str),
    ) -> anyhow::Result<Registry> {
        if !self.fits(&registry)? {
            registry = registry.with_key(present);
            registry.check_sealable()?;
            let key = match self.key {
                Some(key) => key,
                None => make_key(self.path).and_then(|key| made().map(|()| key))?,
            };
            sync(self.path)
                .with_context(|| format!("cannot write {} to its drive", self.path.display()))?;
            registry.seal(key).context("nothing was changed, so run the same command again")?;
        } else {
            registry = registry.with_key(self.key);
        }
        let wiped = registry.wipe_free_space().and_then(|()| registry.wipe_statistics());
        let has_wiped_statistics = wiped.context(
            "the registry is sealed, but its free space still holds what was there before, so run \
             the same command again",
        )?;
        if !has_wiped_statistics {
            warn(
                "PostgreSQL's statistics may still hold the keys as they were stored before\n  \
                 as the database's owner, run `VACUUM FULL pg_statistic` in it",
            );
        }
        Ok(registry)
    }

    fn at(path: &'a Path) -> anyhow::Result<Self> {
        refuse_key_as_name(path)?;
        let is_absent = matches!(path.try_exists(), Ok(false));
        Ok(Self { path, key: (!is_absent).then(|| read_key(path)).transpose()? })
    }

    fn fits(&self, registry: &Registry) -> anyhow::Result<bool> {
        Ok(self.key.as_ref().map(|key| registry.is_sealed_with(key)).transpose()? == Some(true))
    }
}

fn make_key(path: &Path) -> anyhow::Result<SealKey> {
    let key = SealKey::random()?;
    write_new(path, key.expose_text().as_bytes()).map(|()| key)
}

/// A key that someone else has only just written must outlast a power cut too.
fn sync(path: &Path) -> io::Result<()> {
    if !path.metadata()?.is_file() {
        return Ok(());
    }
    let path = path.canonicalize()?;
    path.ancestors().take(2).try_for_each(|path| match File::open(path)?.sync_all() {
        // fsync(2): so says a file system that has nothing to write.
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
        result => result,
    })
}
