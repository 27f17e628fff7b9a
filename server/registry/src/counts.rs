//! What each app and engine did, in 5-minute intervals, added up over all servers.

use serde::{Deserialize, Serialize};

use crate::Registry;
use crate::db::{Access, Db, Row, params};
use crate::error::Result;

/// The length of an interval.
pub const INTERVAL_SECONDS: u64 = 300;

/// The most rows that one query of a backup takes.
const PAGE_ROWS: u64 = 10_000;
/// About how many rows one statement deletes.
const FORGOTTEN_AT_ONCE: u64 = 10_000;

/// One count in one interval.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CountRow {
    /// `ORG/APP`, or an engine's address.
    pub subject: String,
    /// When the interval began, in seconds since 1970.
    pub start_s: u64,
    /// What was counted.
    pub name: String,
    /// How many.
    pub amount: u64,
}

impl Registry {
    /// Adds a server's counts, and returns each row's total over all servers.
    ///
    /// A server numbers its batches from 1. One that is sent again, because the answer to it was
    /// lost, is not added again.
    pub fn add_counts(&self, server: &str, batch: u64, rows: &[CountRow]) -> Result<Vec<u64>> {
        self.db.transaction(Access::Write, |db| {
            let advance = "INSERT INTO servers VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE \
                           SET last_batch = $3 WHERE servers.last_batch < $3 RETURNING last_batch";
            let new = db.number(advance, params![server, db.clock_us()?, batch])?.is_some();
            rows.iter().map(|row| add(db, row, if new { row.amount } else { 0 })).collect()
        })
    }

    /// The counts of one subject from the interval that holds `since_s` on, oldest first.
    pub fn counts(&self, subject: &str, since_s: u64) -> Result<Vec<CountRow>> {
        let select = "SELECT subject, start_s, name, amount FROM counts \
                      WHERE subject = $1 AND start_s >= $2 ORDER BY start_s";
        rows(self.db.query(select, params![subject, since_s - since_s % INTERVAL_SECONDS])?)
    }

    /// Deletes the intervals that ended before `before_s`.
    pub fn forget_counts(&self, before_s: u64) -> Result<()> {
        while self.forget_some_counts(before_s)? {}
        Ok(())
    }

    /// Deletes the oldest of those intervals, in a moment. Returns whether there may be more.
    ///
    /// A restore or a shorter time to keep them can leave millions of rows to delete.
    pub fn forget_some_counts(&self, before_s: u64) -> Result<bool> {
        let start_s = before_s.saturating_sub(INTERVAL_SECONDS);
        let last =
            "SELECT start_s FROM counts WHERE start_s < $1 ORDER BY start_s LIMIT 1 OFFSET $2";
        let last = self.db.number(last, params![start_s, FORGOTTEN_AT_ONCE])?;
        let until = last.map_or(start_s, |last| last + 1);
        self.db.run("DELETE FROM counts WHERE start_s < $1", params![until])?;
        Ok(last.is_some())
    }
}

fn add(db: &Db, row: &CountRow, amount: u64) -> Result<u64> {
    let upsert = "INSERT INTO counts VALUES ($1, $2, $3, $4) ON CONFLICT (subject, start_s, name) \
                  DO UPDATE SET amount = counts.amount + $4 RETURNING amount";
    Ok(db.number(upsert, params![&*row.subject, row.start_s, &*row.name, amount])?.unwrap_or(0))
}

/// Adds a JSON array of rows with one statement.
pub(crate) fn add_array(db: &Db, array: String) -> Result<()> {
    let upsert = db.dialect(
        "INSERT INTO counts SELECT value ->> 'subject', value ->> 'start_s', value ->> 'name', \
         value ->> 'amount' FROM json_each($1) WHERE true ON CONFLICT (subject, start_s, name) \
         DO UPDATE SET amount = counts.amount + excluded.amount",
        "INSERT INTO counts SELECT subject, start_s, name, sum(amount) \
         FROM json_to_recordset($1::json) AS r (subject TEXT, start_s BIGINT, name TEXT, amount BIGINT) \
         GROUP BY start_s, subject, name ON CONFLICT (subject, start_s, name) \
         DO UPDATE SET amount = counts.amount + excluded.amount",
    );
    db.run(upsert, params![array])
}

/// Gives every row, a page at a time. No transaction or lock is held while `take` works.
pub(crate) fn each_page(db: &Db, mut take: impl FnMut(&[CountRow]) -> Result<()>) -> Result<()> {
    let first = "SELECT subject, start_s, name, amount FROM counts \
                 ORDER BY subject, start_s, name LIMIT $1";
    let next = "SELECT subject, start_s, name, amount FROM counts \
                WHERE (subject, start_s, name) > ($2, $3, $4) \
                ORDER BY subject, start_s, name LIMIT $1";
    let mut page = rows(db.query(first, params![PAGE_ROWS])?)?;
    while let Some(CountRow { subject, start_s, name, .. }) = page.last() {
        take(&page)?;
        page = rows(db.query(next, params![PAGE_ROWS, &**subject, *start_s, &**name])?)?;
    }
    Ok(())
}

fn rows(rows: Vec<Row>) -> Result<Vec<CountRow>> {
    let read = |mut row: Row| {
        let (subject, start_s) = (row.text()?, row.number()?);
        Ok(CountRow { subject, start_s, name: row.text()?, amount: row.number()? })
    };
    rows.into_iter().map(read).collect()
}
