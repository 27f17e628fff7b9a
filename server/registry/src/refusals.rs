//! How a server says that the registry has gone back to an older state, which only it can know.
//!
//! It is a standing row in `alerts`: the subject is the server, and the time is the revision.

use crate::db::{Db, params};
use crate::earlier::PRESENT_US;
use crate::error::Result;

const KIND: &str = "refuses_older";

pub(crate) fn note(db: &Db, server: &str, revision: u64) -> Result<()> {
    let upsert = "INSERT INTO alerts VALUES ($1, $2, $3) \
                  ON CONFLICT (subject, kind) DO UPDATE SET sent_us = $3";
    db.run(upsert, params![server, KIND, revision])
}

/// Whether a server that still runs has said so of this revision.
pub(crate) fn is_refused(db: &Db, revision: u64) -> Result<bool> {
    let count = "SELECT count(*) FROM alerts JOIN servers ON subject = id \
                 WHERE kind = $1 AND sent_us = $2 AND seen_us > $3";
    Ok(db.number(count, params![KIND, revision, db.clock_us()? - PRESENT_US])? > Some(0))
}

pub(crate) fn clear(db: &Db) -> Result<()> {
    db.run("DELETE FROM alerts WHERE kind = $1", params![KIND])
}
