//! The registry on PostgreSQL. Every call has a deadline, and no error repeats the URL or a value.

use std::cell::Cell;
use std::time::Duration;

use blindhash_postgres::describe;
use tokio::runtime::Runtime;
use tokio_postgres::Client;
use tokio_postgres::types::{ToSql, Type};

use super::Value;
use crate::Error;
use crate::error::Result;

const DEADLINE: Duration = Duration::from_secs(10);

// A server that freezes inside a transaction must not keep the others from its rows. The setting is
// local because, behind a pooler, the session goes on to serve other clients.
pub(super) const BEGIN_READ: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; \
    SET LOCAL idle_in_transaction_session_timeout = '10s'";
pub(super) const BEGIN_WRITE: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL idle_in_transaction_session_timeout = '10s'";

pub(crate) struct Postgres {
    client: Client,
    runtime: Runtime,
    /// After a timeout the connection's state is unknown, so nothing more is sent on it.
    abandoned: Cell<bool>,
}

impl Postgres {
    pub(super) fn connect(url: &str) -> Result<Self> {
        let refuse = |cause: String| Error::Open { place: "on PostgreSQL".into(), cause };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| refuse(error.to_string()))?;
        let client = match runtime.block_on(blindhash_postgres::connect(url, None)) {
            Ok(client) => client,
            Err(cause) => {
                // A plain drop would wait for a name lookup that hangs.
                runtime.shutdown_background();
                return Err(refuse(cause));
            }
        };
        Ok(Self { client, runtime, abandoned: Cell::new(false) })
    }

    pub(super) fn query(&self, sql: &str, params: &[Value]) -> Result<Vec<Vec<Value>>> {
        let params: Vec<_> = params.iter().map(typed).collect();
        let rows = self.call(self.client.query_typed(sql, &params))?;
        let column = |row: &tokio_postgres::Row, at: usize| match *row.columns()[at].type_() {
            Type::INT8 => row.try_get(at).map(Value::Number),
            Type::TEXT => row.try_get(at).map(Value::Text),
            _ => row.try_get(at).map(|bytes: Vec<u8>| Value::Bytes(bytes.into())),
        };
        let rows = rows.iter().map(|row| (0..row.len()).map(|at| column(row, at)).collect());
        rows.collect::<Result<_, _>>().map_err(|error| Error::Damaged(describe(&error)))
    }

    pub(super) fn script(&self, sql: &str) -> Result<()> {
        self.call(self.client.batch_execute(sql))
    }

    fn call<T>(&self, call: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T> {
        let result =
            (!self.abandoned.get()).then(|| within_deadline(&self.runtime, call)).flatten();
        self.abandoned.set(result.is_none());
        let result = result.ok_or_else(|| Error::Database("it does not answer".into()))?;
        result.map_err(|error| Error::Database(describe(&error)))
    }
}

fn typed(value: &Value) -> (&(dyn ToSql + Sync), Type) {
    match value {
        Value::Number(number) => (number, Type::INT8),
        Value::Text(text) => (text, Type::TEXT),
        Value::Bytes(bytes) => (&**bytes, Type::BYTEA),
    }
}

fn within_deadline<T>(runtime: &Runtime, work: impl Future<Output = T>) -> Option<T> {
    runtime.block_on(async { tokio::time::timeout(DEADLINE, work).await.ok() })
}
