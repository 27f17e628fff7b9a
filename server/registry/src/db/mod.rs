//! One small interface to both databases. Statements are made of constants and `$1` parameters, so
//! no user's text is ever part of one.

mod postgres;
mod sqlite;

use std::cmp::Ordering;
use std::str::FromStr;
use std::time::Instant;

use blindhash_packet::{Name, PoolSize, ReadCount};
use zeroize::Zeroizing;

use crate::Error;
use crate::error::Result;
use crate::hex::Bytes64;

pub(crate) enum Db {
    Sqlite(sqlite::Sqlite),
    Postgres(Box<postgres::Postgres>),
}

/// A parameter or a column.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Value {
    Number(i64),
    Text(String),
    Bytes(Zeroizing<Vec<u8>>),
}

/// A row, whose columns are taken in order.
pub(crate) struct Row(std::vec::IntoIter<Value>);

/// What a transaction will do.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// It sees one moment throughout.
    Read,
    /// It locks the rows that it changes.
    Write,
}

/// An array of parameters.
macro_rules! params {
    ($($value:expr),*) => { &[$($crate::db::Value::from($value)),*] };
}
pub(crate) use params;

/// Whether a registry's location is a path. Any other may hold a password.
pub fn names_file(location: &str) -> bool {
    !["://", "password="].iter().any(|mark| location.contains(mark))
        && !["postgres:", "postgresql:"].iter().any(|scheme| location.starts_with(scheme))
}

impl Db {
    pub(crate) fn open(location: &str) -> Result<Self> {
        match location.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                Ok(Self::Postgres(postgres::Postgres::connect(location)?.into()))
            }
            Some((scheme, _)) => Err(Error::Open {
                place: format!("{scheme}://"),
                cause: "give a file's path or a postgres:// URL".into(),
            }),
            None if names_file(location) => {
                sqlite::Sqlite::open(location.as_ref()).map(Self::Sqlite)
            }
            None => Err(Error::Open {
                place: "on PostgreSQL".into(),
                cause: "write it as a postgres:// URL".into(),
            }),
        }
    }

    pub(crate) fn query(&self, sql: &'static str, params: &[Value]) -> Result<Vec<Row>> {
        Ok(self.values(sql, params)?.into_iter().map(Row::new).collect())
    }

    pub(crate) fn values(&self, sql: &str, params: &[Value]) -> Result<Vec<Vec<Value>>> {
        match self {
            Self::Sqlite(db) => db.query(sql, params),
            Self::Postgres(db) => db.query(sql, params),
        }
    }

    pub(crate) fn run(&self, sql: &'static str, params: &[Value]) -> Result<()> {
        self.query(sql, params).map(drop)
    }

    /// The first column of the first row, if there is a row.
    pub(crate) fn number(&self, sql: &'static str, params: &[Value]) -> Result<Option<u64>> {
        self.query(sql, params)?.first_mut().map(Row::number).transpose()
    }

    /// Runs statements that have no parameters.
    pub(crate) fn script(&self, sql: &str) -> Result<()> {
        match self {
            Self::Sqlite(db) => db.script(sql),
            Self::Postgres(db) => db.script(sql),
        }
    }

    /// The one of two spellings that this database takes.
    pub(crate) fn dialect<T>(&self, sqlite: T, postgres: T) -> T {
        if matches!(self, Self::Sqlite(_)) { sqlite } else { postgres }
    }

    pub(crate) fn transaction<T>(
        &self,
        access: Access,
        work: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        self.script(match access {
            Access::Read => self.dialect("BEGIN", postgres::BEGIN_READ),
            Access::Write => self.dialect("BEGIN IMMEDIATE", postgres::BEGIN_WRITE),
        })?;
        let result = work(self).and_then(|value| self.script("COMMIT").map(|()| value));
        result.inspect_err(|_| drop(self.script("ROLLBACK")))
    }

    /// Does one step of a long job. SQLite has one lock and no queue for it, so there the lock is
    /// then left free for a while.
    pub(crate) fn in_background(&self, step: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let began = Instant::now();
        step(self)?;
        if matches!(self, Self::Sqlite(_)) {
            std::thread::sleep(began.elapsed() / 4);
        }
        Ok(())
    }

    /// Microseconds since 1970 by the database's clock, which every server shares.
    pub(crate) fn clock_us(&self) -> Result<u64> {
        let sql = self.dialect(
            "SELECT CAST(unixepoch('subsec') * 1000000 AS BIGINT)",
            "SELECT CAST(extract(epoch FROM clock_timestamp()) * 1000000 AS BIGINT)",
        );
        self.number(sql, &[])?.ok_or_else(wrong_column)
    }
}

impl Ord for Value {
    /// By bytes, and never by a database's collation, because the MAC depends on it.
    fn cmp(&self, other: &Self) -> Ordering {
        fn rank(value: &Value) -> (u8, i64, &[u8]) {
            match value {
                Value::Number(number) => (0, *number, &[]),
                Value::Text(text) => (1, 0, text.as_bytes()),
                Value::Bytes(bytes) => (2, 0, bytes),
            }
        }
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Row {
    pub(crate) fn new(values: Vec<Value>) -> Self {
        Self(values.into_iter())
    }

    pub(crate) fn number(&mut self) -> Result<u64> {
        let Some(Value::Number(number)) = self.0.next() else { return Err(wrong_column()) };
        number.try_into().map_err(|_| wrong_column())
    }

    pub(crate) fn limited<T: TryFrom<u32>>(&mut self) -> Result<T> {
        let number = u32::try_from(self.number()?).ok();
        number.and_then(|number| number.try_into().ok()).ok_or_else(wrong_column)
    }

    pub(crate) fn text(&mut self) -> Result<String> {
        let Some(Value::Text(text)) = self.0.next() else { return Err(wrong_column()) };
        Ok(text)
    }

    pub(crate) fn parsed<T: FromStr>(&mut self) -> Result<T> {
        self.text()?.parse().map_err(|_| wrong_column())
    }

    pub(crate) fn blob(&mut self) -> Result<Zeroizing<Vec<u8>>> {
        let Some(Value::Bytes(bytes)) = self.0.next() else { return Err(wrong_column()) };
        Ok(bytes)
    }

    pub(crate) fn bytes<T: Bytes64>(&mut self) -> Result<T> {
        self.blob()?[..].try_into().map(T::from_bytes).map_err(|_| wrong_column())
    }
}

fn wrong_column() -> Error {
    Error::Damaged("a column holds a value that it should not".into())
}

macro_rules! value_from {
    ($($kind:ty: $value:ident => $result:expr;)*) => {$(
        impl From<$kind> for Value {
            fn from($value: $kind) -> Self {
                $result
            }
        }
    )*};
}

value_from! {
    u64: number => Self::Number(number.try_into().unwrap_or(i64::MAX));
    bool: flag => Self::Number(flag.into());
    PoolSize: size => Self::Number(size.mb().into());
    ReadCount: count => Self::Number(u32::from(count).into());
    String: text => Self::Text(text);
    &str: text => Self::Text(text.into());
    &Name: name => Self::Text(name.to_string());
    Vec<u8>: bytes => Self::Bytes(bytes.into());
    Zeroizing<Vec<u8>>: bytes => Self::Bytes(bytes);
    &[u8; 64]: bytes => Self::Bytes(bytes.to_vec().into());
}
