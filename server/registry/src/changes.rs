//! The record of who changed what. No secret goes into it.

use serde::{Deserialize, Serialize};

use crate::db::{Db, Row, params};
use crate::error::Result;

const MAX_NAME_CHARS: usize = 256;
const MAX_WHAT_CHARS: usize = 2000;

/// One change to the registry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// When, by the database's clock, in ms since 1970.
    pub time_ms: u64,
    /// Who ran the command, by that host's own word.
    pub user: String,
    /// Where it ran.
    pub host: String,
    /// What it did.
    pub what: String,
}

impl Change {
    /// A change that this process is making.
    pub(crate) fn here(db: &Db, what: &str) -> Result<Self> {
        let user = whoami::username().unwrap_or_else(|_| "?".into());
        let user = match std::env::var("SUDO_USER") {
            Ok(caller) if !caller.is_empty() && caller != user => format!("{caller} as {user}"),
            _ => user,
        };
        let host = whoami::hostname().unwrap_or_else(|_| "?".into());
        Ok(Self { time_ms: db.clock_us()? / 1000, user, host, what: what.into() })
    }

    /// Call it with the registry locked, which keeps the numbers apart.
    pub(crate) fn insert(&self, db: &Db) -> Result<()> {
        let [user, host] = [&self.user, &self.host].map(|name| one_line(name, MAX_NAME_CHARS));
        db.run(
            "INSERT INTO changes SELECT coalesce(max(number), 0) + 1, $1, $2, $3, $4 FROM changes",
            params![self.time_ms, user, host, one_line(&self.what, MAX_WHAT_CHARS)],
        )
    }

    /// Those from `since_ms` on, oldest first.
    pub(crate) fn read(db: &Db, since_ms: u64) -> Result<Vec<Self>> {
        let select = "SELECT time_ms, who, host, what FROM changes WHERE time_ms >= $1 \
                      ORDER BY time_ms, number";
        let read = |mut row: Row| {
            let (time_ms, user) = (row.number()?, row.text()?);
            Ok(Self { time_ms, user, host: row.text()?, what: row.text()? })
        };
        db.query(select, params![since_ms])?.into_iter().map(read).collect()
    }
}

/// Text that cannot pass for another row on a terminal.
fn one_line(text: &str, most: usize) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(most - 1).collect();
    characters.next().map_or(start.clone(), |_| start + "…")
}
