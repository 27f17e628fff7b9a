//! Servers that know only schema 1.
//!
//! Such a server ignores settings that it does not know, and once it has to open a later schema it
//! serves from memory for ever. Either way it would let in those whom the registry shuts out.

use std::time::Duration;

use crate::db::{Db, params};
use crate::error::Result;
use crate::{Error, schema};

/// A server that has not been heard from for this long is not counted.
pub(crate) const PRESENT_US: u64 = 6_000_000;
/// How the id of a server that knows schema 2 begins.
pub(crate) const ID_START: &str = "s2-";

pub(crate) struct Servers {
    pub(crate) running: u64,
    /// Since the last word from any that has not said goodbye.
    pub(crate) silent_for: Option<Duration>,
}

pub(crate) fn servers(db: &Db) -> Result<Servers> {
    let select = "SELECT seen_us FROM servers WHERE id NOT LIKE $1";
    let (rows, now) = (db.query(select, params![format!("{ID_START}%")])?, db.clock_us()?);
    let ages = rows.into_iter().map(|mut row| Ok(now.saturating_sub(row.number()?)));
    let ages = ages.collect::<Result<Vec<_>>>()?;
    Ok(Servers {
        running: ages.iter().filter(|&&age| age < PRESENT_US).count() as u64,
        silent_for: ages.iter().min().map(|age| Duration::from_secs(age / 1_000_000)),
    })
}

/// Refuses `what` unless every server that can read this registry will honour it.
pub(crate) fn rule_out(db: &Db, what: &'static str) -> Result<()> {
    if schema::version(db)? < 2 {
        return Err(Error::NeedsUpgrade(what));
    }
    // One that opened the registry just before the move has said so by now.
    match servers(db)?.running {
        0 => Ok(()),
        running => Err(Error::EarlierServers(running)),
    }
}
