//! SQLite, in which each value has a type of its own and no column has a width.

use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};

use super::rows::{Cell, Change, Key, Row};
use super::schema::{Columns, Failure, Listed, Target, quote};
use crate::limits::MAX_CELL_BYTES;

const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Sqlite {
    connection: Connection,
    table: String,
    key: String,
    hash: String,
    salt: String,
}

impl Sqlite {
    pub(super) fn open(target: &Target) -> Result<Self, Failure> {
        // SQLite's own words do not say what is wrong with a path.
        let path = &target.location;
        std::fs::metadata(path).map_err(|why| Failure::Lasting(format!("{path}: {why}")))?;
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        // Otherwise the old hashes would stay in the file's free space.
        connection.pragma_update(None, "secure_delete", true)?;
        let mut all: Vec<_> = connection
            .prepare("SELECT name FROM pragma_table_info(?1)")?
            .query_map([&target.table], |row| Ok(Listed { name: row.get(0)?, kind: () }))?
            .collect::<Result<_, _>>()?;
        if all.is_empty() {
            return Err(target.no_table());
        }
        if target.key == "rowid" && all.iter().all(|column| column.name != "rowid") {
            all.push(Listed { name: "rowid".into(), kind: () });
        }
        let Columns { key, hash, salt } = target.columns(&all)?;
        // A name in double quotes would be taken for a string if there were no such column.
        let name = |name: &str| quote(&[name], "`");
        let salt = salt.map_or("NULL".into(), |salt| name(&salt.name));
        let [table, key, hash] = [&target.table, &key.name, &hash.name].map(|it| name(it));
        Ok(Self { connection, table, key, hash, salt })
    }

    pub(super) fn count(&self) -> Result<(u64, u64), Failure> {
        let Self { connection, table, key, .. } = self;
        let sql = format!("SELECT count(*), count(DISTINCT {key}) FROM {table}");
        let counts = connection.query_row(&sql, [], |row| Ok([row.get(0)?, row.get(1)?]))?;
        Ok(counts.map(i64::unsigned_abs).into())
    }

    pub(super) fn read(&self, after: Option<&Key>, most: u32) -> Result<Vec<Row>, Failure> {
        let Self { connection, table, key, hash, salt } = self;
        let bound = if after.is_some() { "> ?1" } else { "IS NOT NULL" };
        let mut statement = connection.prepare(&format!(
            "SELECT {key}, {hash}, {salt} FROM {table} WHERE {key} {bound} ORDER BY {key} LIMIT {most}"
        ))?;
        let rows = statement.query(rusqlite::params_from_iter(after.map(parameter)))?;
        let read = |row: &rusqlite::Row| {
            let key = match row.get_ref(0)? {
                ValueRef::Integer(number) => Key::Integer(number.into()),
                ValueRef::Blob(bytes) => Key::Bytes(bytes.into()),
                _ => Key::Text(row.get(0).map_err(|_| {
                    Failure::lasting("a key is neither an integer, UTF-8 text nor bytes")
                })?),
            };
            Ok(Row { key, hash: cell(row.get_ref(1)?), salt: cell(row.get_ref(2)?) })
        };
        rows.and_then(read).collect()
    }

    pub(super) fn write(&mut self, changes: &[Change]) -> Result<u64, Failure> {
        let Self { connection, table, key, hash, .. } = self;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // A table's own ON CONFLICT REPLACE would delete a row.
        let mut statement = transaction.prepare(&format!(
            "UPDATE OR ABORT {table} SET {hash} = ?3 WHERE {key} = ?1 AND {hash} = ?2 COLLATE BINARY"
        ))?;
        let mut check = transaction.prepare(&format!(
            "SELECT 1 FROM {table} WHERE {key} = ?1 AND {hash} = ?2 COLLATE BINARY"
        ))?;
        let mut changed = 0;
        for Change { key, old, new } in changes {
            let kind = if old.is_binary { ValueRef::Blob } else { ValueRef::Text };
            let [old, new] = [&old.bytes, new].map(|bytes| kind(bytes));
            if statement.execute([parameter(key), old, new])? > 0 {
                check.exists([parameter(key), new])?.then_some(()).ok_or_else(Failure::altered)?;
                changed += 1;
            }
        }
        drop((statement, check));
        transaction.commit()?;
        Ok(changed)
    }
}

fn parameter(key: &Key) -> ValueRef<'_> {
    match key {
        Key::Integer(number) => ValueRef::Integer(*number as i64),
        Key::Text(text) => ValueRef::Text(text.as_bytes()),
        Key::Bytes(bytes) => ValueRef::Blob(bytes),
    }
}

fn cell(value: ValueRef) -> Option<Cell> {
    let bytes = match value {
        ValueRef::Null => return None,
        ValueRef::Integer(number) => number.to_string().into(),
        ValueRef::Real(number) => number.to_string().into(),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            bytes[..bytes.len().min(MAX_CELL_BYTES)].into()
        }
    };
    Some(Cell { bytes, is_binary: matches!(value, ValueRef::Blob(_)) })
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
                Self::Passing(error.to_string())
            }
            _ => Self::Lasting(error.to_string()),
        }
    }
}
