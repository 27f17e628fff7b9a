//! MySQL and MariaDB.

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, DriverError, TxOpts, Value, from_value_opt};

use super::mysql_url;
use super::rows::{Cell, Change, Key, Part, Raw};
use super::schema::{Columns, Failure, Listed, Shape, Target, quote};
use crate::limits::{MAX_CELL_BYTES, MAX_OTHER_BYTES};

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
    /// The table's schema, if one is named, and its name.
    parts: Vec<String>,
    columns: Columns<Kind>,
}

/// A type as `SHOW COLUMNS` gives it, such as `varchar(128)`.
#[derive(Clone)]
struct Kind(String);

impl Mysql {
    pub(super) async fn open(target: &Target) -> Result<(Self, Shape), Failure> {
        let password = target.password.as_deref().map(String::as_str);
        let options = mysql_url::options(&target.location, password).map_err(Failure::Lasting)?;
        let mut connection = Conn::new(options.setup(SESSION.into())).await?;
        for parts in target.table_names() {
            let table = quote(&parts, "`");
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
            let hash = &columns.hash.kind;
            let width = match hash.name() {
                "json" if columns.path.is_some() => None,
                _ => Some(hash.width().ok_or_else(|| target.not_text(&hash.0))?),
            };
            let (shape, parts) =
                (columns.shape(width), parts.into_iter().map(Into::into).collect());
            return Ok((Self { connection, table, parts, columns }, shape));
        }
        Err(target.no_table())
    }

    pub(super) async fn count(&mut self) -> Result<(u64, u64), Failure> {
        let sql = self.columns.counting(&self.table, "`");
        Ok(self.connection.query_first(sql).await?.unwrap_or_default())
    }

    pub(super) async fn read(
        &mut self,
        after: Option<&Key>,
        most: u32,
    ) -> Result<Vec<Raw>, Failure> {
        let salt_bytes = self.salt();
        let Self { connection, table, columns, .. } = self;
        let Columns { keys, hash, salt, others, .. } = &*columns;
        // MariaDB uses no index for `(a, b) > (?, ?)`.
        let beyond = |at: usize, key: &Listed<Kind>| {
            let ties = String::from_iter(keys[..at].iter().map(|key| compare(key, "=") + " AND "));
            ties + &compare(key, ">")
        };
        let bound = match after {
            Some(_) => columns.each_key(" OR ", beyond),
            None => columns.each_key(" AND ", |_, key| name(key) + " IS NOT NULL"),
        };
        let given = after.iter().flat_map(|key| (1..=keys.len()).flat_map(|parts| &key.0[..parts]));
        let others = others.iter().map(|it| format!(", LEFT({}, {MAX_OTHER_BYTES})", as_bytes(it)));
        let sql = format!(
            "SELECT LEFT({}, {}), {salt_bytes}, {}{} FROM {table} WHERE {bound} ORDER BY {} LIMIT {most}",
            as_bytes(hash),
            columns.hash_bytes(),
            columns.each_key(", ", |_, key| key.kind.as_key(&name(key))),
            String::from_iter(others),
            columns.each_key(", ", |_, key| name(key)),
        );
        let rows: Vec<mysql_async::Row> =
            connection.exec(sql, Vec::from_iter(given.map(parameter))).await?;
        let read = |row: mysql_async::Row| {
            let mut values = row.unwrap().into_iter();
            let mut cell = |column: &Listed<Kind>| {
                Some(Cell { bytes: bytes(values.next()?)?, is_binary: column.kind.is_binary() })
            };
            let (hash, salt) = (cell(hash), cell(salt.as_ref().unwrap_or(hash)));
            let key = keys.iter().zip(&mut values).map(|(key, value)| part(value, &key.kind));
            let key = Key(key.collect::<Result<_, _>>()?);
            Ok(Raw { key, hash, salt, others: values.map(bytes).collect() })
        };
        rows.into_iter().map(read).collect()
    }

    /// One statement both compares and writes, so it is right in a table with no transactions too.
    pub(super) async fn write(&mut self, changes: &[Change]) -> Result<u64, Failure> {
        let salt = self.salt();
        let Self { connection, table, columns, .. } = self;
        let (hash, row) = (&columns.hash, columns.each_key(" AND ", |_, key| compare(key, "=")));
        let holding = format!("{row} AND {} = UNHEX(?) AND {salt} <=> UNHEX(?)", as_bytes(hash));
        let holding = vec![holding; changes.len()].join(" OR ");
        let held = |value: fn(&Change) -> &[u8]| {
            changes.iter().flat_map(move |it| {
                let salt = it.salt.as_ref().map_or(Value::NULL, |salt| hex(&salt.bytes));
                it.key.0.iter().map(parameter).chain([hex(value(it)), salt])
            })
        };
        let values = format!("WHEN {row} THEN {} ", hash.kind.slot()).repeat(changes.len());
        let update =
            format!("UPDATE {table} SET {} = CASE {values} END WHERE {holding}", name(hash));
        let new = changes.iter().flat_map(|Change { key, old, new, .. }| {
            key.0.iter().map(parameter).chain([if old.is_binary {
                hex(new)
            } else {
                new.clone().into()
            }])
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

    pub(super) async fn leftovers(&mut self) -> Result<Vec<String>, Failure> {
        let Self { connection, table, parts, columns } = self;
        let sql = "SELECT @@log_bin > 0, version() LIKE '%MariaDB%', EXISTS (SELECT 1 FROM information_schema.tables \
            WHERE table_name = ? AND table_schema = coalesce(?, database()) AND table_type = 'SYSTEM VERSIONED')";
        let names = (parts.last(), parts.iter().rev().nth(1));
        let (has_binlog, is_mariadb, is_versioned) =
            connection.exec_first(sql, names).await?.unwrap_or_default();
        let column = name(&columns.hash);
        let steps = [
            (is_versioned, format!("DELETE HISTORY FROM {table}; -- the table is versioned, and its history has them all")),
            (true, format!("OPTIMIZE TABLE {table}; -- its free space")),
            (is_mariadb, format!("ANALYZE TABLE {table} PERSISTENT FOR COLUMNS ({column}) INDEXES (); -- the samples in mysql.column_stats")),
            (!is_mariadb, format!("ANALYZE TABLE {table} DROP HISTOGRAM ON {column}; -- any samples")),
            (has_binlog, "FLUSH BINARY LOGS; PURGE BINARY LOGS BEFORE now() + INTERVAL 1 SECOND; -- once every replica has read them".into()),
        ];
        Ok(steps.into_iter().filter_map(|(applies, step)| applies.then_some(step)).collect())
    }

    fn salt(&self) -> String {
        let start = |salt| format!("LEFT({}, {MAX_CELL_BYTES})", as_bytes(salt));
        self.columns.salt.as_ref().map_or("NULL".into(), start)
    }

    pub(super) async fn close(self) {
        let _ = self.connection.disconnect().await;
    }
}

impl Kind {
    fn name(&self) -> &str {
        self.0.split(['(', ' ']).next().unwrap_or_default()
    }

    /// The form in which a key of this type is read, so that it compares as it is ordered.
    fn as_key(&self, column: &str) -> String {
        match self.name() {
            "enum" | "set" | "bit" | "year" => format!("CAST({column} AS UNSIGNED)"),
            "date" | "time" | "datetime" | "timestamp" => format!("CAST({column} AS CHAR)"),
            _ => column.into(),
        }
    }

    fn is_text(&self) -> bool {
        self.name().ends_with("char") || self.name().ends_with("text")
    }

    fn is_binary(&self) -> bool {
        self.name().ends_with("binary") || self.name().ends_with("blob")
    }

    /// Bytes travel in hex, where no character set can touch them.
    /// A decimal would be compared with text as a float.
    fn slot(&self) -> String {
        match self.name() {
            "decimal" => format!("CAST(? AS {})", self.0.split(' ').next().unwrap_or_default()),
            _ if self.is_binary() => "UNHEX(?)".into(),
            _ => "?".into(),
        }
    }

    /// The most ASCII characters that are sure to come back as they were written.
    fn width(&self) -> Option<usize> {
        match self.name() {
            // It pads with zeros.
            "binary" => Some(0),
            "char" | "varchar" | "varbinary" => self.0.split(['(', ')']).nth(1)?.parse().ok(),
            "tinytext" | "tinyblob" => Some(255),
            "text" | "blob" => Some(16_383),
            _ => (self.is_text() || self.is_binary()).then_some(4_194_303),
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

fn compare(key: &Listed<Kind>, operator: &str) -> String {
    format!("{} {operator} {}", name(key), key.kind.slot())
}

fn part(value: Value, kind: &Kind) -> Result<Part, Failure> {
    Ok(match value {
        Value::Int(number) => Part::Integer(number.into()),
        Value::UInt(number) => Part::Integer(number.into()),
        Value::Float(number) => Part::Real(number.into()),
        Value::Double(number) => Part::Real(number),
        Value::Bytes(bytes) if kind.is_binary() => Part::Bytes(bytes),
        other => Part::Text(
            from_value_opt(other).map_err(|_| Failure::lasting("a key is NULL, or not UTF-8"))?,
        ),
    })
}

fn parameter(part: &Part) -> Value {
    match part {
        Part::Integer(number) => {
            i64::try_from(*number).map_or(Value::UInt(*number as u64), Value::Int)
        }
        Part::Real(number) => Value::Double(*number),
        Part::Text(text) => text.into(),
        Part::Bytes(bytes) => hex(bytes),
    }
}

fn bytes(value: Value) -> Option<Vec<u8>> {
    if let Value::Bytes(bytes) = value { Some(bytes) } else { None }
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
                "{error}\n  its certificate must name the URL's host, unless ssl-mode is VERIFY_CA; give its CA with ?ssl-ca=FILE"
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
