//! PostgreSQL. Nothing is prepared or set beyond a transaction, so a pooler may stand between.

use blindhash_postgres::describe;
use tokio_postgres::Client;
use tokio_postgres::types::{ToSql, Type};

use super::rows::{Cell, Change, Key, Part, Raw};
use super::schema::{Columns, Failure, Listed, Shape, Target, quote};
use crate::limits::{MAX_CELL_BYTES, MAX_OTHER_BYTES};

/// A domain is described by its base type.
const COLUMNS: &str = "
    SELECT a.attname::text, format_type(a.atttypid, a.atttypmod), b.typcategory = 'S',
        b.typname = 'bytea',
        CASE WHEN b.typname IN ('varchar', 'bpchar') THEN greatest(a.atttypmod, t.typtypmod) - 4
            WHEN b.typname = 'name' THEN b.typlen - 1 END,
        b.typname IN ('json', 'jsonb'), has_column_privilege(a.attrelid, a.attnum, 'SELECT')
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
    is_json: bool,
    is_readable: bool,
    width: Option<usize>,
}

impl Postgres {
    pub(super) async fn open(target: &Target) -> Result<(Self, Shape), Failure> {
        let password = target.password.as_deref().map(String::as_str);
        let client = blindhash_postgres::connect(&target.location, password).await;
        let client = client.map_err(Failure::Passing)?;
        for table in target.table_names().map(|parts| quote(&parts, "\"")) {
            let rows = client.query_typed(COLUMNS, &[(&table, Type::TEXT)]).await?;
            if rows.is_empty() {
                continue;
            }
            let mut columns =
                target.columns(&rows.iter().map(listed).collect::<Result<Vec<_>, _>>()?)?;
            columns.others.retain(|column| column.kind.is_readable);
            let Kind { ref name, is_text, is_binary, is_json, width, .. } = columns.hash.kind;
            if !(is_text || is_binary || is_json && columns.path.is_some()) {
                return Err(target.not_text(name));
            }
            let shape = columns.shape(width);
            return Ok((Self { client, table, columns }, shape));
        }
        Err(target.no_table())
    }

    /// With `row_security` off, a query fails if a policy would filter it, through any view too.
    pub(super) async fn count(&mut self) -> Result<(u64, u64), Failure> {
        let transaction = self.client.transaction().await?;
        transaction.batch_execute("SET LOCAL row_security = off").await?;
        let sql = self.columns.counting(&self.table, "\"");
        let row = transaction.query_typed_one(&sql, &[]).await.map_err(|error| {
            match error.as_db_error().and_then(|error| error.file()) {
                Some("rls.c") => Failure::lasting(
                    "row security may hide rows from this user\n  connect as one with BYPASSRLS, and name the table itself",
                ),
                _ => error.into(),
            }
        })?;
        transaction.commit().await?;
        Ok([row.try_get(0)?, row.try_get(1)?].map(i64::unsigned_abs).into())
    }

    pub(super) async fn read(&self, after: Option<&Key>, most: u32) -> Result<Vec<Raw>, Failure> {
        let Self { client, table, columns } = self;
        let Columns { hash, salt, others, .. } = columns;
        let keys = columns.each_key(", ", |_, key| format!("t.{}", name(key)));
        let given =
            columns.each_key(", ", |at, key| format!("($1[{}])::{}", at + 1, key.kind.name));
        let bound = after.map_or("IS NOT NULL".into(), |_| format!("> ({given})"));
        let others =
            others.iter().map(|it| format!("substr({}, 1, {MAX_OTHER_BYTES})", as_bytes(it)));
        let sql = format!(
            "SELECT ARRAY[{}], substr({}, 1, {}), {}, ARRAY[{}]::bytea[] \
             FROM {table} t WHERE ({keys}) {bound} ORDER BY {keys} LIMIT {most}",
            columns.each_key(", ", |_, key| format!("t.{}::text", name(key))),
            as_bytes(hash),
            columns.hash_bytes(),
            self.salt(),
            Vec::from_iter(others).join(", "),
        );
        let after = after.map(|key| Vec::from_iter(key.0.iter().map(Part::to_string)));
        let rows = client.query_typed(&sql, &[(&after, Type::TEXT_ARRAY)]).await?;
        let cell = |bytes: Option<Vec<u8>>, column: &Listed<Kind>| {
            bytes.map(|bytes| Cell { bytes, is_binary: column.kind.is_binary })
        };
        let read = |row: &tokio_postgres::Row| {
            Ok(Raw {
                key: Key(row.try_get::<_, Vec<String>>(0)?.into_iter().map(Part::Text).collect()),
                hash: cell(row.try_get(1)?, hash),
                salt: cell(row.try_get(2)?, salt.as_ref().unwrap_or(hash)),
                others: row.try_get(3)?,
            })
        };
        rows.iter().map(read).collect()
    }

    pub(super) async fn write(&mut self, changes: &[Change]) -> Result<u64, Failure> {
        let salt = self.salt();
        let Self { client, table, columns } = self;
        let (hash, first) = (&columns.hash, &columns.keys[0]);
        let given = format!(
            "unnest($1, $2, $3, {}) AS c(old, new, salt, {})",
            columns.each_key(", ", |at, _| format!("${}", at + 4)),
            columns.each_key(", ", |at, _| format!("k{at}")),
        );
        // The range keeps the planner from reading the whole table for each batch.
        let holding = format!(
            "t.{} BETWEEN ($4[1])::{kind} AND ($4[cardinality($4)])::{kind} AND {} \
             AND {salt} IS NOT DISTINCT FROM c.salt AND {} =",
            name(first),
            columns.each_key(" AND ", |at, key| format!(
                "t.{} = c.k{at}::{}",
                name(key),
                key.kind.name
            )),
            as_bytes(hash),
            kind = first.kind.name,
        );
        let value = match &hash.kind {
            Kind { is_binary: true, .. } => "c.new".into(),
            Kind { is_json: true, name, .. } => format!("convert_from(c.new, 'UTF8')::{name}"),
            _ => "convert_from(c.new, 'UTF8')".into(),
        };
        let update = format!(
            "UPDATE {table} t SET {} = {value} FROM {given} WHERE {holding} c.old",
            name(hash)
        );
        let check = format!("SELECT count(*) FROM {table} t, {given} WHERE {holding} c.new");
        let cells =
            |cell: fn(&Change) -> Option<&Vec<u8>>| Vec::from_iter(changes.iter().map(cell));
        let cells = [
            cells(|it| Some(&it.old.bytes)),
            cells(|it| Some(&it.new)),
            cells(|it| it.salt.as_ref().map(|salt| &salt.bytes)),
        ];
        let parts = |at: usize| Vec::from_iter(changes.iter().map(|it| it.key.0[at].to_string()));
        let keys = Vec::from_iter((0..columns.keys.len()).map(parts));
        let mut values: Vec<(&(dyn ToSql + Sync), Type)> = Vec::new();
        values.extend(cells.iter().map(|it| (it as _, Type::BYTEA_ARRAY)));
        values.extend(keys.iter().map(|it| (it as _, Type::TEXT_ARRAY)));
        let transaction = client.transaction().await?;
        transaction.batch_execute(LIMITS).await?;
        let changed = transaction.execute_typed(&update, &values).await?;
        let kept: i64 = transaction.query_typed_one(&check, &values).await?.try_get(0)?;
        if kept.unsigned_abs() < changed {
            transaction.rollback().await?;
            return Err(Failure::altered());
        }
        transaction.commit().await?;
        Ok(changed)
    }

    pub(super) fn leftovers(&self) -> Vec<String> {
        let table = &self.table;
        vec![
            format!("VACUUM (FULL, ANALYZE) {table}; -- old rows, and the samples in pg_stats"),
            "VACUUM FULL pg_statistic; -- the earlier samples".into(),
            "CHECKPOINT; -- pg_wal keeps some until its files are reused; never delete those"
                .into(),
        ]
    }

    fn salt(&self) -> String {
        let bytes = self.columns.salt.as_ref().map_or("NULL::bytea".into(), as_bytes);
        format!("substr({bytes}, 1, {MAX_CELL_BYTES})")
    }
}

fn listed(row: &tokio_postgres::Row) -> Result<Listed<Kind>, tokio_postgres::Error> {
    let width = row.try_get::<_, Option<i32>>(4)?.and_then(|width| width.try_into().ok());
    let (is_text, is_binary) = (row.try_get(2)?, row.try_get(3)?);
    let (is_json, is_readable) = (row.try_get(5)?, row.try_get(6)?);
    let kind = Kind { name: row.try_get(1)?, is_text, is_binary, is_json, is_readable, width };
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
