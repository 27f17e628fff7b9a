//! A registry, or one organization's part of it, as a file.

mod format;
mod head;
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
use crate::db::Access;
use crate::edit::Edit;
use crate::error::Result;
use crate::stored::Stored;
use crate::vouched::History;
use crate::{
    App, Change, Contents, CountRow, Error, Registry, SealKey, Volume, apps, counts, orgs,
    restored, schema, volumes,
};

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
    /// The record of changes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<Change>,
    /// The least format for its file: the schema that it came from, or the latest format.
    #[serde(skip)]
    format: u64,
    /// What its file is sealed with.
    #[serde(skip)]
    key: Option<SealKey>,
}

impl Backup {
    /// All that answers depend on, and no counts.
    pub fn without_counts(contents: Contents) -> Self {
        Self { contents, counts: Vec::new(), changes: Vec::new(), format: 1, key: None }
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
    ///
    /// # Panics
    ///
    /// If it is to be sealed, and the operating system gives no random bytes.
    pub fn render(&self) -> Zeroizing<String> {
        let mut writer = self.start(Vec::new()).expect("a nonce can be drawn");
        let bytes = writer.add(&self.counts).and_then(|()| writer.finish());
        let bytes = bytes.expect("a vector takes every write");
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
        Self::read_with(utf8, None)
    }

    /// Whether its file is sealed with its registry's key.
    pub fn is_sealed(&self) -> bool {
        self.key.is_some()
    }

    fn read_with(utf8: impl Read, key: Option<&SealKey>) -> Result<(Self, SavedCounts)> {
        let (format, value, saved) = reader::read(utf8)?;
        let (contents, changes) = head::read(value, key)?;
        Ok((Self { contents, counts: Vec::new(), changes, format, key: key.cloned() }, saved))
    }

    fn start<W: Write>(&self, out: W) -> Result<Writer<W>> {
        // A release that knows only format 1 would drop these and let everyone in.
        let is_guarded =
            |app: &App| !app.tokens.is_empty() || app.settings.first_of_schema_2().is_some();
        let needs_second = self.key.is_some() || self.contents.apps.values().any(is_guarded);
        let format = self.format.max(if needs_second { 2 } else { 1 });
        let head = head::write(&self.contents, &self.changes, self.key.as_ref())?;
        Writer::start(out, format, head).map_err(Error::Write)
    }
}

impl Registry {
    /// As [`Backup::read`], for a file that may be sealed with this registry's key.
    pub fn read_backup(&self, utf8: impl Read) -> Result<(Backup, SavedCounts)> {
        Backup::read_with(utf8, self.key.as_ref())
    }

    /// The contents and the record of changes at one moment. Its file is sealed if the registry is.
    pub fn backup_without_counts(&self) -> Result<Backup> {
        self.db.transaction(Access::Read, |db| {
            let key = self.key.as_ref();
            self.backup_of(Stored::read(db, key)?.intact(key)?)
        })
    }

    /// That, and then every count, all in memory.
    pub fn backup(&self) -> Result<Backup> {
        let mut backup = self.backup_without_counts()?;
        counts::each_page(&self.db, |page| {
            backup.counts.extend_from_slice(page);
            Ok(())
        })?;
        backup.counts.sort();
        Ok(backup)
    }

    /// Writes a backup of `contents` and every count, in memory that does not grow with them.
    pub fn write_backup(&self, contents: &Contents, out: impl Write) -> Result<()> {
        let mut writer = self.backup_of(contents.clone())?.start(out)?;
        counts::each_page(&self.db, |page| writer.add(page).map_err(Error::Write))?;
        writer.finish().map(drop).map_err(Error::Write)
    }

    /// Fills an empty registry. Its apps are then [unconfirmed](Self::unconfirmed_apps).
    pub fn restore(&self, backup: &Backup) -> Result<()> {
        self.change("restored a backup".into(), |edit, all| {
            if all != Contents::default() {
                return Err(Error::NotEmpty);
            }
            edit.history = History::fresh();
            if schema::version(edit.db)? >= 2 {
                backup.changes.iter().try_for_each(|change| change.insert(edit.db))?;
            }
            merge(edit, all, backup)
        })
    }

    /// Adds the organizations and apps of a backup, none of which may exist.
    ///
    /// A volume whose name is registered is left as it is. The caller makes sure that it is the
    /// same pool, by asking its engines the backup's probes.
    pub fn import(&self, backup: &Backup) -> Result<()> {
        let orgs: Vec<_> = backup.contents.orgs.keys().map(Name::as_str).collect();
        let what = format!("imported organization {}", orgs.join(", "));
        self.change(what, |edit, all| merge(edit, all, backup))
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

    fn backup_of(&self, contents: Contents) -> Result<Backup> {
        let format = schema::version(&self.db)?.min(format::LATEST);
        let changes = if format < 2 { Vec::new() } else { Change::read(&self.db, 0)? };
        Ok(Backup { contents, counts: Vec::new(), changes, format, key: self.key.clone() })
    }
}

fn merge(edit: &mut Edit<'_>, mut all: Contents, backup: &Backup) -> Result<()> {
    for (name, volume) in &backup.contents.volumes {
        if !all.volumes.contains_key(name) {
            volumes::insert(edit, name, volume)?;
            all.volumes.insert(name.clone(), volume.clone());
        }
    }
    backup.contents.orgs.iter().try_for_each(|(name, org)| orgs::insert(edit, &all, name, org))?;
    backup.contents.apps.iter().try_for_each(|(name, app)| apps::insert(edit, &all, name, app))?;
    backup.contents.apps.keys().try_for_each(|name| restored::mark(edit.db, name))?;
    let add = |rows| counts::add_array(edit.db, Chunk::array(&[Chunk::of(rows)]));
    backup.counts.chunks(BATCH_CHUNKS * CHUNK_ROWS).try_for_each(add)
}
