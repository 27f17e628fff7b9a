//! Sealing a registry that holds keys already, and changing its key.

use crate::db::{Access, Db, params};
use crate::error::Result;
use crate::reading::{self, Keys};
use crate::seal::Place;
use crate::{Contents, Registry, SealKey, earlier, registry, schema, volumes};

impl Registry {
    /// Whether its keys are stored sealed.
    pub fn is_sealed(&self) -> Result<bool> {
        Ok(reading::key_check(&self.db)?.is_some())
    }

    /// Whether they are sealed with this key.
    pub fn is_sealed_with(&self, key: &SealKey) -> Result<bool> {
        let check = reading::key_check(&self.db)?;
        Ok(check.is_some_and(|check| key.open(Place::Check, &check).is_some()))
    }

    /// Fails if [`seal`](Self::seal) would refuse.
    pub fn check_sealable(&self) -> Result<()> {
        self.db.transaction(Access::Read, |db| self.sealable(db).map(drop))
    }

    /// Stores every key under `new`, in one transaction, and takes that as its own key. Then call
    /// [`wipe_free_space`](Self::wipe_free_space).
    pub fn seal(&mut self, new: SealKey) -> Result<()> {
        self.db.transaction(Access::Write, |db| {
            registry::lock(db)?;
            let all = self.sealable(db)?;
            let what = match self.is_sealed()? {
                true => "changed the registry's key",
                false => "sealed the registry",
            };
            schema::with_keys_unguarded(db, || {
                all.orgs.iter().try_for_each(|(name, org)| {
                    let sealed = Place::Org(name).store(Some(&new), &org.key)?;
                    db.run("UPDATE orgs SET org_key = $2 WHERE name = $1", params![name, sealed])
                })
            })?;
            db.run("DELETE FROM probes", &[])?;
            for (name, volume) in &all.volumes {
                volumes::insert_probes(db, Some(&new), name, &volume.probes)?;
            }
            registry::write_key_check(db, &new)?;
            // Nothing else holds these keys, so they must be seen to come back before the old go.
            if Contents::read(db, Keys::Stored(Some(&new)))? != all {
                return Err(crate::Error::Database(
                    "it does not give back what was written".into(),
                ));
            }
            registry::record(db, what)
        })?;
        self.key = Some(new);
        Ok(())
    }

    /// Rewrites the files in which rows that are gone may linger. It may be repeated.
    pub fn wipe_free_space(&self) -> Result<()> {
        self.db.script(self.db.dialect(
            "VACUUM; PRAGMA wal_checkpoint(TRUNCATE)",
            // The planner's statistics hold samples of each column.
            "VACUUM (FULL, ANALYZE) orgs, probes",
        ))
    }

    fn sealable(&self, db: &Db) -> Result<Contents> {
        earlier::rule_out(db, "sealing")?;
        Contents::read(db, Keys::Stored(self.key.as_ref()))
    }
}
