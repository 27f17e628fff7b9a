//! How a server says that it takes up no change, for a cause that only it can know.
//!
//! Each is a standing row in `alerts`: the subject is the server, and the time is a revision.

use crate::db::{Db, params};
use crate::earlier::PRESENT_US;
use crate::error::Result;

/// The revision that it refuses because it has seen a later one.
pub(crate) const OLDER: &str = "refuses_older";
/// The revision in which it finds no MAC under its key.
pub(crate) const UNVOUCHED: &str = "refuses_unvouched";
/// The revision that it keeps meanwhile.
pub(crate) const KEPT: &str = "keeps_revision";

pub(crate) fn note(db: &Db, server: &str, kind: &str, revision: u64) -> Result<()> {
    let upsert = "INSERT INTO alerts VALUES ($1, $2, $3) \
                  ON CONFLICT (subject, kind) DO UPDATE SET sent_us = $3";
    db.run(upsert, params![server, kind, revision])
}

/// The revisions that the servers which still run have noted.
pub(crate) fn noted(db: &Db, kind: &str) -> Result<Vec<u64>> {
    let select = "SELECT sent_us FROM alerts JOIN servers ON subject = id \
                  WHERE kind = $1 AND seen_us > $2 AND sent_us >= 0";
    let rows = db.query(select, params![kind, db.clock_us()? - PRESENT_US])?;
    rows.into_iter().map(|mut row| row.number()).collect()
}

pub(crate) fn clear(db: &Db) -> Result<()> {
    db.run("DELETE FROM alerts WHERE kind IN ($1, $2, $3)", params![OLDER, UNVOUCHED, KEPT])
}
