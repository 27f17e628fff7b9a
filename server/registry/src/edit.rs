//! One change to the registry, within its transaction.

use crate::db::{Db, params};
use crate::error::Result;
use crate::rows::{Rows, Table};
use crate::seal::Place;
use crate::stored::Stored;
use crate::vouched::{History, Vouched};
use crate::{Change, Contents, Error, SealKey, now_ms, reading};

/// A server goes on without a restart through this many changes of the key.
const FORMER_KEYS: usize = 4;
/// Only a writer makes a revision of this size, and to follow it would leave no room for the next.
const MAX_REVISION: u64 = 1 << 53;

pub(crate) struct Edit<'a> {
    pub(crate) db: &'a Db,
    pub(crate) key: Option<&'a SealKey>,
    /// What the database holds.
    pub(crate) before: Rows,
    /// What it is to hold.
    pub(crate) rows: Rows,
    pub(crate) history: History,
}

impl<'a> Edit<'a> {
    /// Checks the MAC first, or the change would vouch for a forgery.
    pub(crate) fn begin(db: &'a Db, key: Option<&'a SealKey>) -> Result<(Self, Contents)> {
        let stored = Self::lock(db, key)?;
        let all = stored.intact(key)?;
        Ok((Self::of(db, key, stored)?, all))
    }

    /// This row's lock puts all changes in one order.
    pub(crate) fn lock(db: &Db, key: Option<&SealKey>) -> Result<Stored> {
        db.run("UPDATE blindhash SET revision = revision", &[])?;
        Stored::read(db, key)
    }

    /// With the time in it, the revision of a restored registry is above any that a server has seen.
    pub(crate) fn of(db: &'a Db, key: Option<&'a SealKey>, stored: Stored) -> Result<Self> {
        let (schema, revision) = stored.best().head()?;
        let revision = if stored.vouched.is_some() { revision } else { believable(revision) };
        let (history, mut rows) = match stored.vouched {
            Some(Vouched { history, rows }) => (history, rows),
            None => (History::unknown(), stored.rows.clone()),
        };
        rows.set_head(schema, now_ms());
        let mut edit = Self { db, key, before: stored.rows, rows, history };
        edit.rise_above(revision).map(|()| edit)
    }

    /// Makes the new revision later than this one, which may be from a clock that was ahead.
    pub(crate) fn rise_above(&mut self, other: u64) -> Result<()> {
        let (schema, revision) = self.rows.head()?;
        self.rows.set_head(schema, revision.max(other + 1));
        Ok(())
    }

    /// Makes the key check for `new`. From schema 3 on it holds the keys of the MACs.
    pub(crate) fn set_key(&mut self, new: &'a SealKey) -> Result<()> {
        let mut mac_keys = reading::mac_keys(&self.rows, self.key)?.unwrap_or_default();
        mac_keys.retain(|former| *former != new.mac_key());
        mac_keys.insert(0, new.mac_key());
        mac_keys.truncate(if self.rows.head()?.0 < 3 { 0 } else { 1 + FORMER_KEYS });
        let secret = Vec::from_iter(mac_keys.iter().map(|key| &key.expose()[..])).concat();
        self.key = Some(new);
        let check = new.seal(Place::Check, &zeroize::Zeroizing::new(secret))?;
        self.rows.put(Table::Seal, params![check]);
        Ok(())
    }

    /// Adds to the record of changes, if the schema has one.
    pub(crate) fn record(&self, what: &str) -> Result<()> {
        if self.rows.head()?.0 < 2 { Ok(()) } else { Change::here(self.db, what)?.insert(self.db) }
    }

    pub(crate) fn write(mut self, what: &str) -> Result<()> {
        self.record(what)?;
        self.before.write_changes(self.db, &self.rows)?;
        let mac_keys = reading::mac_keys(&self.rows, self.key)?.unwrap_or_default();
        self.history.push(self.rows.head()?.1);
        let state = Vouched { history: self.history, rows: self.rows };
        if !mac_keys.is_empty() {
            state.write(self.db, &mac_keys)?;
        }
        // After a change of key nothing else holds the keys, so they must be seen to come back.
        let stored = Stored::read(self.db, self.key)?;
        let is_vouched = stored.vouched.as_ref().is_some_and(|it| it.rows == state.rows);
        if stored.rows != state.rows || !(is_vouched || mac_keys.is_empty()) {
            let cause =
                "it does not give back what was written; look for a trigger that is not ours";
            return Err(Error::Database(cause.into()));
        }
        Ok(())
    }
}

/// A revision that no MAC covers, or 0 if it is absurd.
pub(crate) fn believable(revision: u64) -> u64 {
    if revision < MAX_REVISION { revision } else { 0 }
}
