//! Servers that know only an earlier schema.
//!
//! Such a server ignores settings that it does not know, and once it has to open a later schema it
//! serves from memory for ever. Either way it would let in those whom the registry shuts out.

use std::time::Duration;

use crate::db::Db;
use crate::error::Result;
use crate::{Error, schema};

/// A server that has not been heard from for this long is not counted.
pub(crate) const PRESENT_US: u64 = 6_000_000;
/// How the id of a server that knows schema 3 begins. Release 0.2.0 looks for the first half.
pub(crate) const ID_START: &str = "s2-s3-";

/// Those whose latest schema is the same.
struct Servers {
    running: u64,
    /// Since the last word from any that has not said goodbye.
    silent_for: Option<String>,
}

/// Refuses an upgrade while an earlier server runs, or may be only cut off.
pub(crate) fn leave_behind(db: &Db, silent_servers_are_gone: bool) -> Result<()> {
    match (servers(db, 1)?, servers(db, 2)?) {
        (Servers { running: count @ 1.., .. }, _) => Err(Error::EarlierServers(count)),
        (_, Servers { running: count @ 1.., .. }) => Err(Error::SecondSchemaServers(count)),
        _ if silent_servers_are_gone => Ok(()),
        (Servers { silent_for: Some(time), .. }, _) => Err(Error::SilentServer(time)),
        (_, Servers { silent_for: Some(time), .. }) => Err(Error::SilentSecondSchemaServer(time)),
        _ => Ok(()),
    }
}

/// Refuses `what`, which came with schema 2, unless every server of this registry will honour it.
pub(crate) fn rule_out(db: &Db, what: &'static str) -> Result<()> {
    if schema::version(db)? < 2 {
        return Err(Error::NeedsUpgrade(what));
    }
    // One that opened the registry just before the move has said so by now.
    match servers(db, 1)?.running {
        0 => Ok(()),
        running => Err(Error::EarlierServers(running)),
    }
}

/// The same for what came with schema 3.
pub(crate) fn rule_out_second(db: &Db, what: &'static str) -> Result<()> {
    if schema::version(db)? < 3 {
        Err(Error::NeedsThirdSchema(what))
    } else {
        leave_behind(db, true)
    }
}

fn servers(db: &Db, schema: u64) -> Result<Servers> {
    let (rows, now) = (db.query("SELECT id, seen_us FROM servers", &[])?, db.clock_us()?);
    let mut ages = Vec::new();
    for mut row in rows {
        let id = row.text()?;
        if 1 + u64::from(id.starts_with("s2-")) + u64::from(id.starts_with(ID_START)) == schema {
            ages.push(now.saturating_sub(row.number()?));
        }
    }
    let in_words = |age: &u64| humantime::format_duration(Duration::from_secs(age / 1_000_000));
    Ok(Servers {
        running: ages.iter().filter(|&&age| age < PRESENT_US).count() as u64,
        silent_for: ages.iter().min().map(|age| in_words(age).to_string()),
    })
}
