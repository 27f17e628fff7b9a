//! A registry, or one organization's part of it, as a file.

mod format;
mod mark;
mod reader;
mod spool;

use std::collections::BTreeMap;
use std::io::{Read, Write};

use blindhash_packet::{Name, PoolSize};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use self::format::{CHUNK_ROWS, Chunk, Writer};
pub use self::mark::LastBackup;
pub use self::spool::SavedCounts;
use crate::db::Db;
use crate::error::Result;
use crate::{Contents, CountRow, Error, Registry, Volume, apps, counts, orgs, restored, volumes};

/// The chunks of counts that one statement restores.
const BATCH_CHUNKS: usize = 20;

/// What a backup or an organization's export holds, keys included.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct Backup {
    /// The volumes, organizations and apps.
    pub contents: Contents,
    /// The counts.
    pub counts: Vec<CountRow>,
}

impl Backup {
    /// All that answers depend on, and no counts.
    pub fn without_counts(contents: Contents) -> Self {
        Self { contents, counts: Vec::new() }
    }

    /// One organization's records. `probed` gives each volume that its apps use, at the largest
    /// size that they use, with probes under the organization's own key.
    pub fn of_org<E: From<Error>>(
        all: &Contents,
        org: &Name,
        mut probed: impl FnMut(&Name, PoolSize) -> Result<Volume, E>,
    ) -> Result<Self, E> {
        let mut contents = Contents::default();
        contents.orgs.insert(org.clone(), all.org(org)?.clone());
        contents.apps.extend(all.apps_of(org).map(|(name, app)| (name.clone(), app.clone())));
        let mut sizes = BTreeMap::new();
        for version in contents.apps.values().flat_map(|app| &app.versions) {
            let size = sizes.entry(&version.volume).or_insert(version.pool_size);
            *size = version.pool_size.max(*size);
        }
        for (name, size) in sizes {
            contents.volumes.insert(name.clone(), probed(name, size)?);
        }
        Ok(Self::without_counts(contents))
    }

    /// JSON with a checksum, because one changed digit of a key would change every answer.
    pub fn render(&self) -> Zeroizing<String> {
        let write = || {
            let mut writer = Writer::start(Vec::new(), &self.contents)?;
            writer.add(&self.counts)?;
            writer.finish()
        };
        let bytes = write().expect("a vector takes every write");
        Zeroizing::new(String::from_utf8(bytes).expect("JSON is UTF-8"))
    }

    /// Reads what [`Backup::render`] wrote. Changes to its white space do no harm.
    pub fn parse(text: &str) -> Result<Self> {
        let (backup, saved) = Self::read(text.as_bytes())?;
        Ok(Self { counts: saved.into_rows().map_err(Error::Spool)?, ..backup })
    }

    /// As [`Backup::parse`], in memory that does not grow with the counts. They come apart from
    /// the backup, for [`Registry::restore_counts`].
    pub fn read(utf8: impl Read) -> Result<(Self, SavedCounts)> {
        reader::read(utf8).map(|(contents, counts)| (Self::without_counts(contents), counts))
    }
}

impl Registry {
    /// The contents at one moment, and then every count, all in memory.
    pub fn backup(&self) -> Result<Backup> {
        let mut backup = Backup::without_counts(self.contents()?);
        counts::each_page(&self.db, |page| {
            backup.counts.extend_from_slice(page);
            Ok(())
        })?;
        backup.counts.sort();
        Ok(backup)
    }

    /// Writes a backup of `contents` and every count, in memory that does not grow with them.
    pub fn write_backup(&self, contents: &Contents, out: impl Write) -> Result<()> {
        let mut writer = Writer::start(out, contents).map_err(Error::Write)?;
        counts::each_page(&self.db, |page| writer.add(page).map_err(Error::Write))?;
        writer.finish().map(drop).map_err(Error::Write)
    }

    /// Fills an empty registry. Its apps are then [unconfirmed](Self::unconfirmed_apps).
    pub fn restore(&self, backup: &Backup) -> Result<()> {
        self.change(|db, all| match all == Contents::default() {
            true => merge(db, all, backup),
            false => Err(Error::NotEmpty),
        })
    }

    /// Adds the organizations and apps of a backup, none of which may exist.
    ///
    /// A volume whose name is registered is left as it is. The caller makes sure that it is the
    /// same pool, by asking its engines the backup's probes.
    pub fn import(&self, backup: &Backup) -> Result<()> {
        self.change(|db, all| merge(db, all, backup))
    }

    /// Adds a backup's counts, in short transactions between which servers can work. After an
    /// error, some may have been added.
    pub fn restore_counts(&self, mut saved: SavedCounts) -> Result<()> {
        for places in saved.oldest_first().chunks(BATCH_CHUNKS) {
            let chunks: Result<Vec<_>, _> = places.iter().map(|place| saved.get(place)).collect();
            let array = Chunk::array(&chunks.map_err(Error::Spool)?);
            self.db.in_background(|db| counts::add_array(db, array))?;
        }
        Ok(())
    }
}

fn merge(db: &Db, mut all: Contents, backup: &Backup) -> Result<()> {
    for (name, volume) in &backup.contents.volumes {
        if !all.volumes.contains_key(name) {
            volumes::insert(db, name, volume)?;
            all.volumes.insert(name.clone(), volume.clone());
        }
    }
    backup.contents.orgs.iter().try_for_each(|(name, org)| orgs::insert(db, &all, name, org))?;
    backup.contents.apps.iter().try_for_each(|(name, app)| apps::insert(db, &all, name, app))?;
    backup.contents.apps.keys().try_for_each(|name| restored::mark(db, name))?;
    let add = |rows| counts::add_array(db, Chunk::array(&[Chunk::of(rows)]));
    backup.counts.chunks(BATCH_CHUNKS * CHUNK_ROWS).try_for_each(add)
}
