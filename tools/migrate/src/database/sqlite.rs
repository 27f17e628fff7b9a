//! SQLite, in which each value has a type of its own and no column has a width.

use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{
    Connection, ErrorCode, OpenFlags, OptionalExtension, TransactionBehavior, params_from_iter,
};

use super::rows::{Cell, Change, Key, Part, Raw};
use super::schema::{Columns, Failure, Listed, Shape, Target, quote};
use crate::limits::{MAX_CELL_BYTES, MAX_OTHER_BYTES};

const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Sqlite {
    connection: Connection,
    table: String,
    columns: Columns<()>,
}

impl Sqlite {
    pub(super) fn open(target: &Target) -> Result<(Self, Shape), Failure> {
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
        if target.keys == ["rowid"] && all.iter().all(|column| column.name != "rowid") {
            all.push(Listed { name: "rowid".into(), kind: () });
        }
        let (table, columns) = (quote(&[&target.table], "`"), target.columns(&all)?);
        let shape = columns.shape(None);
        Ok((Self { connection, table, columns }, shape))
    }

    pub(super) fn count(&self) -> Result<(u64, u64), Failure> {
        let sql = self.columns.counting(&self.table, "`");
        let counts = self.connection.query_row(&sql, [], |row| Ok([row.get(0)?, row.get(1)?]))?;
        Ok(counts.map(i64::unsigned_abs).into())
    }

    pub(super) fn read(&self, after: Option<&Key>, most: u32) -> Result<Vec<Raw>, Failure> {
        let Self { connection, table, columns } = self;
        let keys = columns.each_key(", ", |_, key| name(key));
        let bound = match after {
            Some(_) => format!("({keys}) > ({})", columns.each_key(", ", |_, _| "?".into())),
            None => columns.each_key(" AND ", |_, key| name(key) + " IS NOT NULL"),
        };
        let others = String::from_iter(columns.others.iter().map(|it| format!(", {}", name(it))));
        let mut statement = connection.prepare(&format!(
            "SELECT {}, {}, {keys}{others} FROM {table} WHERE {bound} ORDER BY {keys} LIMIT {most}",
            name(&columns.hash),
            columns.salt.as_ref().map_or("NULL".into(), name),
        ))?;
        let rows = statement.query(params_from_iter(after.into_iter().flat_map(parameters)))?;
        let read = |row: &rusqlite::Row| {
            let end = 2 + columns.keys.len();
            let other = |at| Ok(cell(row.get_ref(at)?, MAX_OTHER_BYTES).map(|cell| cell.bytes));
            Ok(Raw {
                hash: cell(row.get_ref(0)?, columns.hash_bytes()),
                salt: cell(row.get_ref(1)?, MAX_CELL_BYTES),
                key: Key((2..end).map(|at| part(row.get_ref(at)?)).collect::<Result<_, _>>()?),
                others: (end..end + columns.others.len())
                    .map(other)
                    .collect::<Result<_, Failure>>()?,
            })
        };
        rows.and_then(read).collect()
    }

    pub(super) fn write(&mut self, changes: &[Change]) -> Result<u64, Failure> {
        let Self { connection, table, columns } = self;
        let (hash, salt) = (name(&columns.hash), columns.salt.as_ref().map_or("NULL".into(), name));
        let row = columns.each_key(" AND ", |_, key| name(key) + " = ?");
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let mut look =
            transaction.prepare(&format!("SELECT {hash}, {salt} FROM {table} WHERE {row}"))?;
        let mut holds = |change: &Change, value: &[u8]| {
            let is_held = |row: &rusqlite::Row| {
                let [hash, salt] = [row.get_ref(0)?, row.get_ref(1)?];
                let salt = cell(salt, MAX_CELL_BYTES).map(|salt| salt.bytes);
                Ok(hash == like(&change.old, value)
                    && salt.as_ref() == change.salt.as_ref().map(|it| &it.bytes))
            };
            look.query_row(params_from_iter(parameters(&change.key)), is_held).optional()
        };
        // A table's own ON CONFLICT REPLACE would delete a row.
        let mut update =
            transaction.prepare(&format!("UPDATE OR ABORT {table} SET {hash} = ? WHERE {row}"))?;
        let mut changed = 0;
        for change @ Change { key, old, new, .. } in changes {
            let values = [like(old, new)].into_iter().chain(parameters(key));
            if holds(change, &old.bytes)? == Some(true)
                && update.execute(params_from_iter(values))? > 0
            {
                holds(change, new)?.filter(|&is_held| is_held).ok_or_else(Failure::altered)?;
                changed += 1;
            }
        }
        drop((look, update));
        transaction.commit()?;
        Ok(changed)
    }

    /// In WAL mode the main file keeps its old pages until a checkpoint, so this makes one.
    pub(super) fn leftovers(&self) -> Result<Vec<String>, Failure> {
        const CHECKPOINT: &str = "PRAGMA wal_checkpoint(TRUNCATE)";
        self.connection.query_row(CHECKPOINT, [], |_| Ok(()))?;
        Ok(vec![
            "VACUUM; -- the file's free pages".into(),
            format!("{CHECKPOINT}; -- the log; never delete the -wal file, which holds commits"),
        ])
    }
}

/// A name in double quotes would be taken for a string if there were no such column.
fn name(column: &Listed<()>) -> String {
    quote(&[&column.name], "`")
}

fn parameters(key: &Key) -> impl Iterator<Item = ValueRef<'_>> {
    key.0.iter().map(|part| match part {
        Part::Integer(number) => ValueRef::Integer(*number as i64),
        Part::Real(number) => ValueRef::Real(*number),
        Part::Text(text) => ValueRef::Text(text.as_bytes()),
        Part::Bytes(bytes) => ValueRef::Blob(bytes),
    })
}

fn part(value: ValueRef) -> Result<Part, Failure> {
    Ok(match value {
        ValueRef::Integer(number) => Part::Integer(number.into()),
        ValueRef::Real(number) => Part::Real(number),
        ValueRef::Blob(bytes) => Part::Bytes(bytes.into()),
        text => Part::Text(
            text.as_str().map_err(|_| Failure::lasting("a key is NULL, or not UTF-8"))?.into(),
        ),
    })
}

/// `bytes` as a value of `cell`'s type.
fn like<'a>(cell: &Cell, bytes: &'a [u8]) -> ValueRef<'a> {
    if cell.is_binary { ValueRef::Blob(bytes) } else { ValueRef::Text(bytes) }
}

fn cell(value: ValueRef, most: usize) -> Option<Cell> {
    let bytes = match value {
        ValueRef::Null => return None,
        ValueRef::Integer(number) => number.to_string().into(),
        ValueRef::Real(number) => number.to_string().into(),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => bytes[..bytes.len().min(most)].into(),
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
