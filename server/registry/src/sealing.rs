//! Sealing a registry that holds keys already, and changing its key.

use std::time::{Duration, Instant};

use crate::db::{Access, Db, params};
use crate::error::Result;
use crate::reading::{self, Keys};
use crate::seal::Place;
use crate::{Contents, Error, Registry, SealKey, earlier, registry, schema, volumes};

const WIPE_PATIENCE: Duration = Duration::from_secs(10);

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
            // A lock that is waited for, behind a dump perhaps, holds up every later reader.
            db.script(db.dialect("", "SET LOCAL lock_timeout = '1s'"))?;
            let revision = self.revision()?;
            registry::lock(db)?;
            let all = self.sealable(db)?;
            // Servers must go on taking a registry that was never filled for one that is lost.
            if all == Contents::default() {
                db.run("UPDATE blindhash SET revision = $1", params![revision])?;
            }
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
                return Err(Error::Database("it does not give back what was written".into()));
            }
            registry::record(db, what)
        })?;
        self.key = Some(new);
        Ok(())
    }

    /// Rewrites the files in which rows that are gone may linger. It may be repeated.
    pub fn wipe_free_space(&self) -> Result<()> {
        self.db.dialect(wipe_sqlite as fn(&Db) -> _, wipe_postgres)(&self.db)
    }

    fn sealable(&self, db: &Db) -> Result<Contents> {
        earlier::rule_out(db, "sealing")?;
        Contents::read(db, Keys::Stored(self.key.as_ref()))
    }
}

fn wipe_sqlite(db: &Db) -> Result<()> {
    db.script("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
}

/// A vacuum keeps each row that an older transaction could still see, and skips a table in use.
fn wipe_postgres(db: &Db) -> Result<()> {
    let older = "SELECT count(*) FROM seal, (\
          SELECT backend_xid AS id FROM pg_stat_activity \
          UNION ALL SELECT backend_xmin FROM pg_stat_activity \
            WHERE coalesce(datname, current_database()) = current_database() \
          UNION ALL SELECT xmin FROM pg_replication_slots) AS held \
        WHERE age(held.id) >= age(seal.xmin)";
    let file = "SELECT CAST(CAST(pg_relation_filenode(CAST($1 AS regclass)) AS TEXT) AS BIGINT)";
    let began = Instant::now();
    for table in ["orgs", "probes"] {
        let before = db.number(file, params![table])?;
        while db.number(file, params![table])? == before {
            if began.elapsed() > WIPE_PATIENCE {
                return Err(Error::Database(
                    "an older transaction or a standby holds it, or this user does not own it"
                        .into(),
                ));
            }
            std::thread::sleep(Duration::from_millis(20));
            if db.number(older, &[])? == Some(0) {
                // The planner's statistics hold samples of each column.
                db.script(&format!("VACUUM (FULL, ANALYZE, SKIP_LOCKED) {table}"))?;
            }
        }
    }
    Ok(())
}
