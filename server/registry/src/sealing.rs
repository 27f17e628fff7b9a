//! Sealing a registry that holds keys already, and changing its key.

use std::time::{Duration, Instant};

use crate::db::{Access, Db, params};
use crate::edit::Edit;
use crate::error::Result;
use crate::reading::{self, Keys};
use crate::rows::Table;
use crate::seal::Place;
use crate::{Contents, Error, Registry, SealKey, earlier, orgs, schema, volumes};

const WIPE_PATIENCE: Duration = Duration::from_secs(10);

/// The planner's statistics hold samples of each column. Setting a column's type drops them, which
/// ANALYZE does not do for a table that is empty.
const FORGET_SAMPLES: &str = "ALTER TABLE orgs ALTER COLUMN org_key TYPE BYTEA; \
                              ALTER TABLE probes ALTER COLUMN org_key TYPE BYTEA";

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
        earlier::rule_out(&self.db, "sealing")?;
        self.contents().map(drop)
    }

    /// Stores every key under `new`, in one transaction, and takes that as its own key. Then call
    /// [`wipe_free_space`](Self::wipe_free_space).
    pub fn seal(&mut self, new: SealKey) -> Result<()> {
        self.db.transaction(Access::Write, |db| {
            // A lock that is waited for, behind a dump perhaps, holds up every later reader.
            db.script(db.dialect("", "SET LOCAL lock_timeout = '1s'"))?;
            earlier::rule_out(db, "sealing")?;
            let (mut edit, all) = Edit::begin(db, self.key.as_ref())?;
            // Servers must go on taking a registry that was never filled for one that is lost.
            if let (schema, 0) = edit.before.head()? {
                edit.rows.set_head(schema, 0);
            }
            let what = match self.is_sealed()? {
                true => "changed the registry's key",
                false => "sealed the registry",
            };
            edit.set_key(&new)?;
            all.orgs.iter().try_for_each(|(name, org)| orgs::put(&mut edit, name, org))?;
            edit.rows.remove(Table::Probes, &[]);
            for (name, volume) in &all.volumes {
                volumes::put_probes(&mut edit, name, &volume.probes)?;
            }
            if Contents::parse(&edit.rows, Keys::Stored(Some(&new)))? != all {
                return Err(Error::Damaged("its keys do not open under the new key".into()));
            }
            schema::with_keys_unguarded(db, || edit.write(what))?;
            db.script(db.dialect("", FORGET_SAMPLES))
        })?;
        self.key = Some(new);
        Ok(())
    }

    /// Rewrites the files in which rows that are gone may linger. It may be repeated.
    pub fn wipe_free_space(&self) -> Result<()> {
        if self.db.dialect(true, false) {
            return self.db.script("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
        }
        let tables = ["orgs", "probes", "vouched"];
        rewrite(&self.db, &tables[..if self.schema()? < 3 { 2 } else { 3 }])
    }

    /// The same for PostgreSQL's statistics, whose file keeps the samples that were dropped. Returns
    /// false if this user may not: `VACUUM FULL pg_statistic` is for the database's owner.
    pub fn wipe_statistics(&self) -> Result<bool> {
        let owns = "SELECT count(*) FROM pg_database \
                    WHERE datname = current_database() AND pg_has_role(datdba, 'USAGE')";
        match self.db.dialect(None, Some(owns)).map(|sql| self.db.number(sql, &[])).transpose()? {
            None => Ok(true),
            Some(Some(1)) => rewrite(&self.db, &["pg_catalog.pg_statistic"]).map(|()| true),
            Some(_) => Ok(false),
        }
    }
}

/// A vacuum keeps each row that an older transaction could still see, and skips a table in use.
fn rewrite(db: &Db, tables: &[&str]) -> Result<()> {
    let older = "SELECT count(*) FROM seal, (\
          SELECT backend_xid AS id FROM pg_stat_activity \
          UNION ALL SELECT backend_xmin FROM pg_stat_activity \
            WHERE coalesce(datname, current_database()) = current_database() \
          UNION ALL SELECT xmin FROM pg_replication_slots) AS held \
        WHERE age(held.id) >= age(seal.xmin)";
    let file = "SELECT CAST(CAST(pg_relation_filenode(CAST($1 AS regclass)) AS TEXT) AS BIGINT)";
    let began = Instant::now();
    for &table in tables {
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
                db.script(&format!("VACUUM (FULL, SKIP_LOCKED) {table}"))?;
            }
        }
    }
    Ok(())
}
