//! Opening the registry, reading it, and changing it one transaction at a time.

use crate::db::{Access, Db};
use crate::edit::Edit;
use crate::error::Result;
use crate::reading::Keys;
use crate::rows::{Rows, Table};
use crate::stored::Stored;
use crate::{Change, Contents, Error, SealKey, earlier, refusals, schema};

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

    /// Every volume, organization and app. It fails if they have been edited without the key.
    pub fn contents(&self) -> Result<Contents> {
        let key = self.key.as_ref();
        self.db.transaction(Access::Read, |db| Stored::read(db, key))?.intact(key)
    }

    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "it checks no MAC; use a `Follower`")]
    pub fn contents_with_keys_of(&self, known: &Contents) -> Result<Contents> {
        Contents::parse(&self.db.transaction(Access::Read, Rows::read)?, Keys::Known(known))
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
        work: impl FnOnce(&mut Edit<'_>, Contents) -> Result<T>,
    ) -> Result<T> {
        self.change_and_tell(|edit, all| Ok((work(edit, all)?, what)))
    }

    /// The same, where only the work can say what it has done.
    pub(crate) fn change_and_tell<T>(
        &self,
        work: impl FnOnce(&mut Edit<'_>, Contents) -> Result<(T, String)>,
    ) -> Result<T> {
        self.db.transaction(Access::Write, |db| {
            let (mut edit, all) = Edit::begin(db, self.key.as_ref())?;
            if let Some(key) = &self.key
                && edit.rows.values(Table::Seal).len() == 0
            {
                earlier::rule_out(db, "sealing")?;
                edit.set_key(key)?;
                edit.record("sealed the registry")?;
            }
            let (value, what) = work(&mut edit, all)?;
            // A revocation that no server takes up must not pass for done.
            let is_older = refusals::noted(db, refusals::OLDER)?.contains(&edit.before.head()?.1);
            if is_older && !edit.history.is_fresh() {
                return Err(Error::Older);
            }
            edit.write(&what).map(|()| value)
        })
    }
}
