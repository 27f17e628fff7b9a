//! PostgreSQL. Nothing is prepared or set beyond a transaction, so a pooler may stand between.

use blindhash_postgres::describe;
use tokio_postgres::Client;
use tokio_postgres::types::{ToSql, Type};

use super::rows::{Cell, Change, Key, Row};
use super::schema::{Columns, Failure, Listed, Target, quote};
use crate::limits::MAX_CELL_BYTES;

/// A domain is described by its base type.
const COLUMNS: &str = "
    SELECT a.attname::text, format_type(a.atttypid, a.atttypmod), b.typcategory = 'S',
        b.typname = 'bytea',
        CASE WHEN b.typname IN ('varchar', 'bpchar') THEN greatest(a.atttypmod, t.typtypmod) - 4
            WHEN b.typname = 'name' THEN b.typlen - 1 END,
        row_security_active(a.attrelid)
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
        JOIN pg_type b ON b.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
    WHERE a.attrelid = to_regclass($1) AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum";

/// A batch gives up its locks before the server would look for a deadlock, so that none of the
/// application's transactions is ended for its sake. It holds none for long if this process stalls.
const LIMITS: &str = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL lock_timeout = '300ms'; SET LOCAL idle_in_transaction_session_timeout = '10s'";

pub(super) struct Postgres {
    client: Client,
    table: String,
    columns: Columns<Kind>,
}

#[derive(Clone)]
struct Kind {
    /// In SQL, as the server wrote it.
    name: String,
    is_text: bool,
    is_binary: bool,
    width: Option<usize>,
}

impl Postgres {
    pub(super) async fn open(target: &Target) -> Result<(Self, Option<usize>), Failure> {
        let password = target.password.as_deref().map(String::as_str);
        let client = blindhash_postgres::connect(&target.location, password).await;
        let client = client.map_err(Failure::Passing)?;
        for table in target.table_names().map(|parts| quote(&parts, "\"")) {
            let rows = client.query_typed(COLUMNS, &[(&table, Type::TEXT)]).await?;
            let Some(first) = rows.first() else { continue };
            if first.try_get(5)? {
                return Err(Failure::lasting(
                    "row security may hide rows from this user\n  connect as one with BYPASSRLS",
                ));
            }
            let columns =
                target.columns(&rows.iter().map(listed).collect::<Result<Vec<_>, _>>()?)?;
            let Kind { ref name, is_text, is_binary, width } = columns.hash.kind;
            if !is_text && !is_binary {
                return Err(target.not_text(name));
            }
            return Ok((Self { client, table, columns }, width));
        }
        Err(target.no_table())
    }

    pub(super) async fn count(&self) -> Result<(u64, u64), Failure> {
        let (table, key) = (&self.table, name(&self.columns.key));
        let sql = format!("SELECT count(*), count(DISTINCT {key}) FROM {table}");
        let row = self.client.query_typed_one(&sql, &[]).await?;
        Ok([row.try_get(0)?, row.try_get(1)?].map(i64::unsigned_abs).into())
    }

    pub(super) async fn read(&self, after: Option<&Key>, most: u32) -> Result<Vec<Row>, Failure> {
        let Self { client, table, columns: Columns { key, hash, salt } } = self;
        let bound = match after {
            Some(_) => format!("> $1::{}", key.kind.name),
            None => "IS NOT NULL".into(),
        };
        let sql = format!(
            "SELECT t.{key}::text, substr({}, 1, {MAX_CELL_BYTES}), substr({}, 1, {MAX_CELL_BYTES}) \
             FROM {table} t WHERE t.{key} {bound} ORDER BY t.{key} LIMIT {most}",
            as_bytes(hash),
            salt.as_ref().map_or("NULL::bytea".into(), as_bytes),
            key = name(key),
        );
        let rows = client.query_typed(&sql, &[(&after.map(Key::to_string), Type::TEXT)]).await?;
        let cell = |bytes: Option<Vec<u8>>, column: &Listed<Kind>| {
            bytes.map(|bytes| Cell { bytes, is_binary: column.kind.is_binary })
        };
        let read = |row: &tokio_postgres::Row| {
            let salt = cell(row.try_get(2)?, salt.as_ref().unwrap_or(hash));
            Ok(Row { key: Key::Text(row.try_get(0)?), hash: cell(row.try_get(1)?, hash), salt })
        };
        rows.iter().map(read).collect()
    }

    pub(super) async fn write(&mut self, changes: &[Change]) -> Result<u64, Failure> {
        let Self { client, table, columns: Columns { key, hash, .. } } = self;
        let given = "unnest($1, $2, $3) AS c(key, old, new)";
        // The range keeps the planner from reading the whole table for each batch.
        let holding = format!(
            "t.{key} BETWEEN ($1[1])::{kind} AND ($1[cardinality($1)])::{kind} \
             AND t.{key} = c.key::{kind} AND {} =",
            as_bytes(hash),
            kind = key.kind.name,
            key = name(key),
        );
        let update = format!(
            "UPDATE {table} t SET {} = {} FROM {given} WHERE {holding} c.old",
            name(hash),
            if hash.kind.is_binary { "c.new" } else { "convert_from(c.new, 'UTF8')" },
        );
        let check = format!("SELECT count(*) FROM {table} t, {given} WHERE {holding} c.new");
        let keys: Vec<String> = changes.iter().map(|change| change.key.to_string()).collect();
        let (old, new): (Vec<&[u8]>, Vec<&[u8]>) =
            changes.iter().map(|change| (&*change.old.bytes, &*change.new)).unzip();
        let transaction = client.transaction().await?;
        transaction.batch_execute(LIMITS).await?;
        let bytes = Type::BYTEA_ARRAY;
        let values: [(&(dyn ToSql + Sync), Type); 3] =
            [(&keys, Type::TEXT_ARRAY), (&old, bytes.clone()), (&new, bytes)];
        let changed = transaction.execute_typed(&update, &values).await?;
        let kept: i64 = transaction.query_typed_one(&check, &values).await?.try_get(0)?;
        if kept.unsigned_abs() < changed {
            transaction.rollback().await?;
            return Err(Failure::altered());
        }
        transaction.commit().await?;
        Ok(changed)
    }
}

fn listed(row: &tokio_postgres::Row) -> Result<Listed<Kind>, tokio_postgres::Error> {
    let width = row.try_get::<_, Option<i32>>(4)?.and_then(|width| width.try_into().ok());
    let (is_text, is_binary) = (row.try_get(2)?, row.try_get(3)?);
    let kind = Kind { name: row.try_get(1)?, is_text, is_binary, width };
    Ok(Listed { name: row.try_get(0)?, kind })
}

fn name(column: &Listed<Kind>) -> String {
    quote(&[&column.name], "\"")
}

/// Bytes compare exactly, whatever the column's collation.
fn as_bytes(column: &Listed<Kind>) -> String {
    match column.kind.is_binary {
        true => format!("t.{}::bytea", name(column)),
        false => format!("convert_to(t.{}::text, 'UTF8')", name(column)),
    }
}

impl From<tokio_postgres::Error> for Failure {
    fn from(error: tokio_postgres::Error) -> Self {
        // A connection's failure, a rollback, a shutdown, or a lock that is not available.
        let passing = ["08", "40", "57P", "55P03"];
        match error.code().map(|state| state.code()) {
            Some(code) if !passing.iter().any(|class| code.starts_with(class)) => {
                Self::Lasting(describe(&error))
            }
            _ => Self::Passing(describe(&error)),
        }
    }
}
