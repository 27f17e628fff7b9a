//! The move from schema 1 to schema 2.

use crate::db::Access;
use crate::error::Result;
use crate::{Error, Registry, earlier, registry, schema};

impl Registry {
    /// The version of its tables: 1 or 2.
    pub fn schema(&self) -> Result<u64> {
        schema::version(&self.db)
    }

    /// Moves to schema 2, in one transaction, and says whether there was anything to do.
    ///
    /// A server that fell silent with no goodbye may have been killed, or may be cut off and still
    /// serve. Only the caller can know that `silent_servers_are_gone`.
    pub fn upgrade(&self, silent_servers_are_gone: bool) -> Result<bool> {
        if self.schema()? == schema::LATEST {
            return Ok(false);
        }
        self.db.transaction(Access::Write, |db| {
            // Two such commands may meet.
            registry::lock(db)?;
            if schema::version(db)? == schema::LATEST {
                return Ok(false);
            }
            let earlier = earlier::servers(db)?;
            if earlier.running > 0 {
                return Err(Error::EarlierServers(earlier.running));
            }
            if let Some(time) = earlier.silent_for.filter(|_| !silent_servers_are_gone) {
                return Err(Error::SilentServer(humantime::format_duration(time).to_string()));
            }
            schema::add_second(db)?;
            registry::record(db, "moved the registry to schema 2").map(|()| true)
        })
    }
}
