//! MySQL and MariaDB.

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, DriverError, TxOpts, Value, from_value_opt};

use super::mysql_url;
use super::rows::{Cell, Change, Key, Row};
use super::schema::{Columns, Failure, Listed, Target, quote};
use crate::limits::MAX_CELL_BYTES;

/// Outside strict mode, the server cuts a value that is too long and calls that a success.
const SESSION: [&str; 2] = [
    "SET NAMES utf8mb4",
    "SET SESSION sql_mode = 'STRICT_ALL_TABLES', autocommit = 1, innodb_lock_wait_timeout = 1",
];
const NO_SUCH_TABLE: [u16; 3] = [1049, 1142, 1146];
/// Too many connections, a shutdown, a lock that timed out, a deadlock, or a kill.
const PASSING: [u16; 7] = [1040, 1053, 1205, 1213, 1317, 1927, 4031];
/// The server's words for these quote a value.
const QUOTING: [u16; 5] = [1062, 1292, 1300, 1366, 1586];

pub(super) struct Mysql {
    connection: Conn,
    table: String,
    columns: Columns<Kind>,
}

/// A type as `SHOW COLUMNS` gives it, such as `varchar(128)`.
#[derive(Clone)]
struct Kind(String);

impl Mysql {
    pub(super) async fn open(target: &Target) -> Result<(Self, Option<usize>), Failure> {
        let password = target.password.as_deref().map(String::as_str);
        let options = mysql_url::options(&target.location, password).map_err(Failure::Lasting)?;
        let mut connection = Conn::new(options.setup(SESSION.into())).await?;
        for table in target.table_names().map(|parts| quote(&parts, "`")) {
            let rows: Vec<mysql_async::Row> =
                match connection.query(format!("SHOW COLUMNS FROM {table}")).await {
                    Err(mysql_async::Error::Server(no)) if NO_SUCH_TABLE.contains(&no.code) => {
                        continue;
                    }
                    rows => rows?,
                };
            let text = |row: &mysql_async::Row, at| row.get_opt(at).and_then(Result::ok);
            let listed = |row| Some(Listed { name: text(row, 0)?, kind: Kind(text(row, 1)?) });
            let columns = target.columns(&rows.iter().filter_map(listed).collect::<Vec<_>>())?;
            let (key, hash) = (&columns.key.kind, &columns.hash.kind);
            if !(key.is_integer() || key.is_binary() || key.is_text() || key.name() == "uuid") {
                return Err(Failure::lasting("the key must be an integer, text, bytes or a UUID"));
            }
            let width = hash.width().ok_or_else(|| target.not_text(&hash.0))?;
            return Ok((Self { connection, table, columns }, Some(width)));
        }
        Err(target.no_table())
    }

    pub(super) async fn count(&mut self) -> Result<(u64, u64), Failure> {
        let (table, key) = (&self.table, name(&self.columns.key));
        let sql = format!("SELECT count(*), count(DISTINCT {key}) FROM {table}");
        Ok(self.connection.query_first(sql).await?.unwrap_or_default())
    }

    pub(super) async fn read(
        &mut self,
        after: Option<&Key>,
        most: u32,
    ) -> Result<Vec<Row>, Failure> {
        let Self { connection, table, columns: Columns { key, hash, salt } } = self;
        let bound = after.map_or("IS NOT NULL".into(), |_| format!("> {}", key.kind.slot()));
        let sql = format!(
            "SELECT {key}, LEFT({}, {MAX_CELL_BYTES}), LEFT({}, {MAX_CELL_BYTES}) FROM {table} \
             WHERE {key} {bound} ORDER BY {key} LIMIT {most}",
            as_bytes(hash),
            salt.as_ref().map_or("NULL".into(), as_bytes),
            key = name(key),
        );
        let rows: Vec<(Value, Value, Value)> =
            connection.exec(sql, Vec::from_iter(after.map(parameter))).await?;
        let cell = |value, column: &Listed<Kind>| match value {
            Value::Bytes(bytes) => Some(Cell { bytes, is_binary: column.kind.is_binary() }),
            _ => None,
        };
        let read = |(its_key, its_hash, its_salt)| {
            let its_key = match its_key {
                Value::Int(number) => Ok(Key::Integer(number.into())),
                Value::UInt(number) => Ok(Key::Integer(number.into())),
                Value::Bytes(bytes) if key.kind.is_binary() => Ok(Key::Bytes(bytes)),
                other => from_value_opt(other).map(Key::Text),
            };
            Ok(Row {
                key: its_key.map_err(|_| Failure::lasting("a key is not UTF-8"))?,
                hash: cell(its_hash, hash),
                salt: cell(its_salt, salt.as_ref().unwrap_or(hash)),
            })
        };
        rows.into_iter().map(read).collect()
    }

    /// One statement both compares and writes, so it is right in a table with no transactions too.
    pub(super) async fn write(&mut self, changes: &[Change]) -> Result<u64, Failure> {
        let Self { connection, table, columns: Columns { key, hash, .. } } = self;
        let slot = key.kind.slot();
        let cases = |value| format!("WHEN {slot} THEN {value} ").repeat(changes.len());
        let holding = format!(
            "{key} IN ({}) AND {} = CASE {key} {} END",
            vec![slot; changes.len()].join(","),
            as_bytes(hash),
            cases("UNHEX(?)"),
            key = name(key),
        );
        let held = |value: fn(&Change) -> &[u8]| {
            let keys = changes.iter().map(|change| parameter(&change.key));
            keys.chain(changes.iter().flat_map(move |it| [parameter(&it.key), hex(value(it))]))
        };
        let (column, values) = (name(hash), cases(hash.kind.slot()));
        let update = format!(
            "UPDATE {table} SET {column} = CASE {} {values} END WHERE {holding}",
            name(key)
        );
        let new = changes.iter().flat_map(|Change { key, old, new }| {
            [parameter(key), if old.is_binary { hex(new) } else { new.clone().into() }]
        });
        let mut transaction = connection.start_transaction(TxOpts::default()).await?;
        transaction.exec_drop(update, Vec::from_iter(new.chain(held(|it| &it.old.bytes)))).await?;
        let changed = transaction.affected_rows();
        let check = format!("SELECT count(*) FROM {table} WHERE {holding}");
        let kept: Option<u64> =
            transaction.exec_first(check, Vec::from_iter(held(|it| &it.new))).await?;
        if kept < Some(changed) {
            transaction.rollback().await?;
            return Err(Failure::altered());
        }
        transaction.commit().await?;
        Ok(changed)
    }

    pub(super) async fn close(self) {
        let _ = self.connection.disconnect().await;
    }
}

impl Kind {
    fn name(&self) -> &str {
        self.0.split(['(', ' ']).next().unwrap_or_default()
    }

    fn is_integer(&self) -> bool {
        matches!(self.name(), "tinyint" | "smallint" | "mediumint" | "int" | "bigint")
    }

    fn is_text(&self) -> bool {
        self.name().ends_with("char") || self.name().ends_with("text")
    }

    fn is_binary(&self) -> bool {
        self.name().ends_with("binary") || self.name().ends_with("blob")
    }

    /// Bytes travel in hex, where no character set can touch them.
    fn slot(&self) -> &'static str {
        if self.is_binary() { "UNHEX(?)" } else { "?" }
    }

    /// The most ASCII characters that are sure to come back as they were written.
    fn width(&self) -> Option<usize> {
        match self.name() {
            // It pads with zeros.
            "binary" => Some(0),
            "char" | "varchar" | "varbinary" => self.0.split(['(', ')']).nth(1)?.parse().ok(),
            "tinytext" | "tinyblob" => Some(255),
            _ => (self.is_text() || self.is_binary()).then_some(16_383),
        }
    }
}

fn name(column: &Listed<Kind>) -> String {
    quote(&[&column.name], "`")
}

/// Bytes compare exactly. The usual collations ignore letter case.
fn as_bytes(column: &Listed<Kind>) -> String {
    match column.kind.is_binary() {
        true => name(column),
        false => format!("CAST(CONVERT({} USING utf8mb4) AS BINARY)", name(column)),
    }
}

fn parameter(key: &Key) -> Value {
    match key {
        Key::Integer(number) => {
            i64::try_from(*number).map_or(Value::UInt(*number as u64), Value::Int)
        }
        Key::Text(text) => text.into(),
        Key::Bytes(bytes) => hex(bytes),
    }
}

fn hex(bytes: &[u8]) -> Value {
    base16ct::lower::encode_string(bytes).into()
}

impl From<mysql_async::Error> for Failure {
    fn from(error: mysql_async::Error) -> Self {
        use mysql_async::Error::{Driver, Io, Server};
        match error {
            Server(error) if PASSING.contains(&error.code) => Self::Passing(error.message),
            Server(error) if QUOTING.contains(&error.code) => {
                Self::Lasting(format!("it refuses a value, with error {}", error.code))
            }
            Server(error) => Self::Lasting(error.message),
            Io(error) if error.to_string().contains("certificate") => Self::Lasting(format!(
                "{error}\n  its certificate must name the URL's host; give its CA with ?ssl-ca=FILE"
            )),
            Io(error) => Self::Passing(error.to_string()),
            Driver(DriverError::NoClientSslFlagFromServer) => {
                Self::lasting("it offers no TLS, which a connection that leaves this host needs")
            }
            Driver(
                error @ (DriverError::ConnectionClosed | DriverError::UnknownAuthPlugin { .. }),
            ) => Self::Passing(error.to_string()),
            // The driver's other errors may quote a row or a packet.
            _ => Self::Passing("its answer is not what MySQL's protocol allows".into()),
        }
    }
}
