//! Opening the registry, reading it, and changing it one transaction at a time.

use std::time::SystemTime;

use crate::db::{Access, Db, params};
use crate::error::Result;
use crate::reading::{self, Keys};
use crate::seal::Place;
use crate::{Change, Contents, Error, SealKey, earlier, schema};

/// A connection to the registry.
pub struct Registry {
    pub(crate) db: Db,
    pub(crate) key: Option<SealKey>,
}

impl Registry {
    /// Opens a SQLite file, which is made with mode 0600 if need be, or a `postgres://` URL.
    pub fn open(location: &str) -> Result<Self> {
        let db = Db::open(location)?;
        schema::prepare(&db).map_err(|error| match error {
            Error::Database(cause) => {
                Error::Open { place: db.dialect(location, "on PostgreSQL").into(), cause }
            }
            other => other,
        })?;
        Ok(Self { db, key: None })
    }

    /// Gives it its key. With one, it neither reads nor writes an organization's key in the clear,
    /// and a registry that holds none yet is sealed by its next change.
    #[must_use]
    pub fn with_key(self, key: Option<SealKey>) -> Self {
        Self { key, ..self }
    }

    /// A number that differs after every change to the [`Contents`].
    pub fn revision(&self) -> Result<u64> {
        Ok(self.db.number("SELECT revision FROM blindhash", &[])?.unwrap_or(0))
    }

    /// Every volume, organization and app.
    pub fn contents(&self) -> Result<Contents> {
        self.db.transaction(Access::Read, |db| Contents::read(db, Keys::Stored(self.key.as_ref())))
    }

    /// The same for a server whose key no longer fits, so that it still learns of a revocation.
    /// The keys are those that it had, and what needs another is left out.
    pub fn contents_with_keys_of(&self, known: &Contents) -> Result<Contents> {
        self.db.transaction(Access::Read, |db| Contents::read(db, Keys::Known(known)))
    }

    /// The record of changes from `since_ms` on, oldest first.
    pub fn changes(&self, since_ms: u64) -> Result<Vec<Change>> {
        match schema::version(&self.db)? {
            1 => Err(Error::NeedsUpgrade("a record of changes")),
            _ => Change::read(&self.db, since_ms),
        }
    }

    /// Makes a change, alone, with the contents as they then are, and records it as `what`.
    pub(crate) fn change<T>(
        &self,
        what: String,
        work: impl FnOnce(&Db, Contents) -> Result<T>,
    ) -> Result<T> {
        self.change_and_tell(|db, all| Ok((work(db, all)?, what)))
    }

    /// The same, where only the work can say what it has done.
    pub(crate) fn change_and_tell<T>(
        &self,
        work: impl FnOnce(&Db, Contents) -> Result<(T, String)>,
    ) -> Result<T> {
        self.db.transaction(Access::Write, |db| {
            lock(db)?;
            let all = Contents::read(db, Keys::Stored(self.key.as_ref()))?;
            if let Some(key) = &self.key
                && reading::key_check(db)?.is_none()
            {
                earlier::rule_out(db, "sealing")?;
                write_key_check(db, key)?;
                record(db, "sealed the registry")?;
            }
            let (value, what) = work(db, all)?;
            record(db, &what).map(|()| value)
        })
    }
}

/// Begins a change. This row's lock puts all changes in one order. With the time in it, the
/// revision of a restored registry differs from any that a server has seen.
pub(crate) fn lock(db: &Db) -> Result<()> {
    let bump = "UPDATE blindhash SET revision = \
                CASE WHEN revision < $1 THEN $1 ELSE revision + 1 END";
    db.run(bump, params![now_ms()])
}

/// Adds to the record of changes, if the schema has one.
pub(crate) fn record(db: &Db, what: &str) -> Result<()> {
    if schema::version(db)? < 2 { Ok(()) } else { Change::here(db, what)?.insert(db) }
}

pub(crate) fn write_key_check(db: &Db, key: &SealKey) -> Result<()> {
    db.run("DELETE FROM seal", &[])?;
    db.run("INSERT INTO seal VALUES ($1)", params![key.seal(Place::Check, &[])?])
}

/// Milliseconds since 1970.
pub fn now_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}
