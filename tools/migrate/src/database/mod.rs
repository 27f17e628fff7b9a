//! One column of a live table, over a connection that is made again when it is lost.
//!
//! Every value is a parameter, and every name is found in the catalogue and then quoted.

mod mysql;
mod mysql_url;
mod postgres;
mod rows;
mod schema;
mod sqlite;

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use self::mysql::Mysql;
use self::postgres::Postgres;
pub(crate) use self::rows::{Change, Key, Row};
pub(crate) use self::schema::Target;
use self::schema::{Failure, Shape};
use self::sqlite::Sqlite;
use crate::Error;

/// How long the database may be away, or a row locked, before the job stops.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);
const BATCH_DEADLINE: Duration = Duration::from_secs(30);
/// Fewer rows are read at once where each may be long.
const MAX_WIDE_ROWS: u32 = 100;
/// Counting reads the whole table.
const COUNT_DEADLINE: Duration = Duration::from_secs(3600);

pub(crate) struct Database {
    target: Target,
    connection: Option<Connection>,
    shape: Shape,
    /// Whether a write has been seen to stay as it was made.
    has_kept_one: bool,
}

enum Connection {
    Mysql(Box<Mysql>),
    Postgres(Box<Postgres>),
    Sqlite(Box<Sqlite>),
}

impl Database {
    /// Makes one attempt, since a database that has never answered may not exist.
    pub(crate) async fn open(target: Target) -> Result<Self, Error> {
        let (connection, shape) = Connection::open(&target).await.map_err(Failure::into_error)?;
        Ok(Self { target, connection: Some(connection), shape, has_kept_one: false })
    }

    /// The most characters that the column holds.
    pub(crate) fn width(&self) -> Option<usize> {
        self.shape.width
    }

    /// Counts the rows. It refuses a key by which some would be passed over.
    pub(crate) async fn count(&mut self) -> Result<u64, Error> {
        let count = async |connection: &mut Connection| match connection {
            Connection::Mysql(db) => db.count().await,
            Connection::Postgres(db) => db.count().await,
            Connection::Sqlite(db) => db.count(),
        };
        match self.persist(COUNT_DEADLINE, count).await? {
            (rows, keys) if rows == keys => Ok(rows),
            _ => Err(Error::Database(format!(
                "`{}` is NULL or the same in some rows\n  give the primary key as --key, once for each of its columns",
                self.target.keys.join("`, `")
            ))),
        }
    }

    /// The next rows, in the order of their keys.
    pub(crate) async fn read(&mut self, after: Option<&Key>, most: u32) -> Result<Vec<Row>, Error> {
        let reading = &self.shape.reading;
        let is_wide = reading.path.is_some() || !reading.other_names.is_empty();
        let most = if is_wide { most.min(MAX_WIDE_ROWS) } else { most };
        let read = async |connection: &mut Connection| match connection {
            Connection::Mysql(db) => db.read(after, most).await,
            Connection::Postgres(db) => db.read(after, most).await,
            Connection::Sqlite(db) => db.read(after, most),
        };
        let rows = self.persist(BATCH_DEADLINE, read).await?;
        Ok(rows.into_iter().map(|raw| self.shape.reading.row(raw, &self.target.options)).collect())
    }

    /// The statements that remove the old hashes which the database still keeps outside the column.
    pub(crate) async fn leftovers(&mut self) -> Result<Vec<String>, Error> {
        let ask = async |connection: &mut Connection| match connection {
            Connection::Mysql(db) => db.leftovers().await,
            Connection::Postgres(db) => Ok(db.leftovers()),
            Connection::Sqlite(db) => db.leftovers(),
        };
        self.persist(BATCH_DEADLINE, ask).await
    }

    /// Changes each row in which the old value and its salt still stand, and counts those.
    ///
    /// `changes` is in the order in which its rows were read.
    /// It reads them back before it commits: a trigger that hashes them would destroy them.
    pub(crate) async fn write(&mut self, mut changes: &[Change]) -> Result<u64, Error> {
        let mut changed = 0;
        while !changes.is_empty() {
            // A table with no transactions can undo nothing, so the first row goes alone.
            let batch;
            (batch, changes) = changes.split_at(if self.has_kept_one { changes.len() } else { 1 });
            changed += self.write_batch(batch).await?;
            self.has_kept_one |= changed > 0;
        }
        Ok(changed)
    }

    async fn write_batch(&mut self, changes: &[Change]) -> Result<u64, Error> {
        let write = async |connection: &mut Connection| match connection {
            Connection::Mysql(db) => db.write(changes).await,
            Connection::Postgres(db) => db.write(changes).await,
            Connection::Sqlite(db) => db.write(changes),
        };
        self.persist(BATCH_DEADLINE, write).await
    }

    /// Says goodbye, so that the server logs no lost connection.
    pub(crate) async fn close(self) {
        if let Some(Connection::Mysql(db)) = self.connection {
            let _ = timeout(PAUSE, db.close()).await;
        }
    }

    /// Every call can be repeated, even one that took effect before its answer was lost.
    async fn persist<T>(
        &mut self,
        deadline: Duration,
        call: impl AsyncFn(&mut Connection) -> Result<T, Failure>,
    ) -> Result<T, Error> {
        let mut failing_since = None;
        loop {
            let attempt = async {
                let mut connection = match self.connection.take() {
                    Some(connection) => connection,
                    None => Connection::open(&self.target).await?.0,
                };
                let answer = call(&mut connection).await?;
                self.connection = Some(connection);
                Ok(answer)
            };
            let silent = |_| Err(Failure::Passing("it does not answer".into()));
            match timeout(deadline, attempt).await.unwrap_or_else(silent) {
                Err(Failure::Passing(_))
                    if failing_since.get_or_insert_with(Instant::now).elapsed() < PATIENCE =>
                {
                    sleep(PAUSE).await;
                }
                result => return result.map_err(Failure::into_error),
            }
        }
    }
}

impl Connection {
    async fn open(target: &Target) -> Result<(Self, Shape), Failure> {
        let open = async {
            match target.location.split_once("://") {
                Some(("postgres" | "postgresql", _)) => Postgres::open(target)
                    .await
                    .map(|(db, shape)| (Self::Postgres(db.into()), shape)),
                Some(("mysql" | "mariadb", _)) => {
                    Mysql::open(target).await.map(|(db, shape)| (Self::Mysql(db.into()), shape))
                }
                Some(_) => Err(Failure::lasting(
                    "give the path of a SQLite file, or a postgres:// or mysql:// URL",
                )),
                None => Sqlite::open(target).map(|(db, shape)| (Self::Sqlite(db.into()), shape)),
            }
        };
        let silent = |_| Err(Failure::Passing("it does not answer".into()));
        timeout(BATCH_DEADLINE, open).await.unwrap_or_else(silent)
    }
}
