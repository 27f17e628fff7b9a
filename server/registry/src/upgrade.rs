//! The move from an earlier schema to the latest.

use crate::db::Access;
use crate::edit::Edit;
use crate::error::Result;
use crate::{Registry, earlier, schema};

impl Registry {
    /// The version of its tables: 1, 2 or 3.
    pub fn schema(&self) -> Result<u64> {
        schema::version(&self.db)
    }

    /// Moves to schema 3, in one transaction, and says whether there was anything to do. A sealed
    /// registry needs its key, which then vouches for it as it is.
    ///
    /// A server that fell silent with no goodbye may have been killed, or may be cut off and still
    /// serve. Only the caller can know that `silent_servers_are_gone`.
    pub fn upgrade(&self, silent_servers_are_gone: bool) -> Result<bool> {
        if self.schema()? == schema::LATEST {
            return Ok(false);
        }
        let key = if self.is_sealed()? { self.key.as_ref() } else { None };
        self.db.transaction(Access::Write, |db| {
            let (mut edit, _) = Edit::begin(db, key)?;
            // Two such commands may meet.
            let ((from, before), (_, revision)) = (edit.before.head()?, edit.rows.head()?);
            if from == schema::LATEST {
                return Ok(false);
            }
            earlier::leave_behind(db, silent_servers_are_gone)?;
            schema::advance(db, from)?;
            // Servers must go on taking a registry that was never filled for one that is lost.
            edit.rows.set_head(schema::LATEST, if before == 0 { 0 } else { revision });
            key.map(|key| edit.set_key(key)).transpose()?;
            edit.write("moved the registry to schema 3").map(|()| true)
        })
    }
}
