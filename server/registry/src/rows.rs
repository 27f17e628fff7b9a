//! The tables that a server obeys, as plain rows in memory.
//!
//! A change is made to these, and the database is then brought to match. So the MAC covers what the
//! command meant, and never what a trigger or another writer made of it.

use std::collections::BTreeMap;

use crate::db::{Db, Row, Value, params};
use crate::error::Result;
use crate::{Error, schema};

/// A table comes after those that it refers to. The MAC depends on this order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Table {
    Head,
    Seal,
    Orgs,
    Volumes,
    Engines,
    Probes,
    Apps,
    Versions,
    Tokens,
    Unlocks,
}

pub(crate) struct Layout {
    pub(crate) name: &'static str,
    pub(crate) columns: &'static [&'static str],
    /// How many of the first columns tell the rows apart.
    key: usize,
    /// The schema that brought it.
    since: u64,
}

/// Each table's rows, by their keys.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Rows([BTreeMap<Vec<Value>, Vec<Value>>; Table::ALL.len()]);

/// A row before and after. It is absent from one side if it was added or removed.
pub(crate) type Changed<'a> = (&'a [Value], Option<&'a [Value]>, Option<&'a [Value]>);

impl Table {
    pub(crate) const ALL: [Self; 10] = {
        use Table::*;
        [Head, Seal, Orgs, Volumes, Engines, Probes, Apps, Versions, Tokens, Unlocks]
    };

    #[rustfmt::skip]
    pub(crate) fn layout(self) -> Layout {
        let (name, key, since, columns): (_, _, _, &[_]) = match self {
            Self::Head => ("blindhash", 0, 1, &["schema_version", "revision"]),
            Self::Seal => ("seal", 0, 2, &["key_check"]),
            Self::Orgs => ("orgs", 1, 1, &["name", "org_key", "created_ms"]),
            Self::Volumes => ("volumes", 1, 1, &["name", "size_mb", "owner"]),
            Self::Engines => ("engines", 2, 1, &["volume", "address"]),
            Self::Probes => ("probes", 4, 1, &["volume", "pool_size_mb", "read_count", "indexer", "org_key", "salt2"]),
            Self::Apps => ("apps", 2, 1, &["org", "app", "digest", "enabled", "modified_ms", "settings"]),
            Self::Versions => ("versions", 3, 1, &["org", "app", "version", "volume", "pool_size_mb", "read_count"]),
            Self::Tokens => ("tokens", 3, 2, &["org", "app", "name", "digest", "created_ms"]),
            Self::Unlocks => ("unlocks", 3, 3, &["org", "app", "account", "revision"]),
        };
        Layout { name, columns, key, since }
    }

    fn insert(self) -> String {
        let Layout { name, columns, .. } = self.layout();
        let places = Vec::from_iter((1..=columns.len()).map(|at| format!("${at}"))).join(", ");
        // Servers write a token's last use, so it is no part of these rows.
        let (more, values) = if self == Self::Tokens { (", used_ms", ", 0") } else { ("", "") };
        format!("INSERT INTO {name} ({}{more}) VALUES ({places}{values})", columns.join(", "))
    }

    fn update(self) -> String {
        let Layout { name, key, .. } = self.layout();
        let values = Vec::from_iter(self.equations().skip(key)).join(", ");
        format!("UPDATE {name} SET {values} WHERE {}", self.condition())
    }

    fn delete(self) -> String {
        format!("DELETE FROM {} WHERE {}", self.layout().name, self.condition())
    }

    fn condition(self) -> String {
        let key = self.equations().take(self.layout().key);
        key.fold("true".into(), |all, equation| format!("{all} AND {equation}"))
    }

    fn equations(self) -> impl Iterator<Item = String> {
        self.layout().columns.iter().zip(1..).map(|(column, at)| format!("{column} = ${at}"))
    }
}

impl Rows {
    pub(crate) fn read(db: &Db) -> Result<Self> {
        let (mut rows, schema) = (Self::default(), schema::version(db)?);
        for table in Table::ALL.into_iter().filter(|table| table.layout().since <= schema) {
            let Layout { name, columns, .. } = table.layout();
            let select = format!("SELECT {} FROM {name}", columns.join(", "));
            db.values(&select, &[])?.into_iter().for_each(|row| rows.put(table, row));
        }
        Ok(rows)
    }

    /// A table's rows, in the order of their keys.
    pub(crate) fn values(&self, table: Table) -> impl ExactSizeIterator<Item = &[Value]> {
        self.0[table as usize].values().map(Vec::as_slice)
    }

    pub(crate) fn of(&self, table: Table) -> impl Iterator<Item = Row> {
        self.values(table).map(|row| Row::new(row.to_vec()))
    }

    /// The schema's version, and the revision.
    pub(crate) fn head(&self) -> Result<(u64, u64)> {
        let missing = || Error::Damaged("it has no schema version".into());
        let mut row = self.of(Table::Head).next().ok_or_else(missing)?;
        Ok((row.number()?, row.number()?))
    }

    pub(crate) fn set_head(&mut self, schema: u64, revision: u64) {
        self.put(Table::Head, params![schema, revision]);
    }

    /// Adds a row, in place of any with the same key.
    pub(crate) fn put(&mut self, table: Table, row: impl Into<Vec<Value>>) {
        let row = row.into();
        self.0[table as usize].insert(row[..table.layout().key].to_vec(), row);
    }

    /// Removes the rows that begin with these values.
    pub(crate) fn remove(&mut self, table: Table, start: &[Value]) {
        let rows = &mut self.0[table as usize];
        let keys = rows.range(start.to_vec()..).map(|(key, _)| key.clone());
        for key in Vec::from_iter(keys.take_while(|key| key.starts_with(start))) {
            rows.remove(&key);
        }
    }

    /// The rows of a table that differ in `after`, each with its key.
    pub(crate) fn changes<'a>(&'a self, after: &'a Self, table: Table) -> Vec<Changed<'a>> {
        let [before, after] = [self, after].map(|rows| &rows.0[table as usize]);
        let added = after.keys().filter(|key| !before.contains_key(*key));
        let sides = before.keys().chain(added).map(|key| {
            (&key[..], before.get(key).map(Vec::as_slice), after.get(key).map(Vec::as_slice))
        });
        sides.filter(|(_, before, after)| before != after).collect()
    }

    /// Takes the database from these rows to `after`.
    pub(crate) fn write_changes(&self, db: &Db, after: &Self) -> Result<()> {
        let changes = Table::ALL.map(|table| (table, self.changes(after, table)));
        // The database keeps a version for as long as its app, so the apps go first.
        let apps = std::iter::once(&changes[Table::Apps as usize]);
        let others = changes.iter().rev().filter(|(table, _)| *table != Table::Apps);
        for (table, rows) in apps.chain(others) {
            let (delete, mut gone) = (table.delete(), rows.iter().filter(|it| it.2.is_none()));
            gone.try_for_each(|(key, ..)| db.values(&delete, key).map(drop))?;
        }
        for (table, rows) in &changes {
            let [insert, update] = [table.insert(), table.update()];
            for (_, before, after) in rows {
                let statement = if before.is_some() { &update } else { &insert };
                after.map(|row| db.values(statement, row)).transpose()?;
            }
        }
        Ok(())
    }
}
