//! The tables. Triggers refuse a slip at the SQL prompt that would change a key or a version.

use crate::Error;
use crate::db::{Access, Db};
use crate::error::Result;

pub(crate) const LATEST: u64 = 3;

/// Schema 1.
const TABLES: &str = "
CREATE TABLE blindhash (schema_version BIGINT NOT NULL, revision BIGINT NOT NULL);
INSERT INTO blindhash VALUES (1, 0);
CREATE TABLE volumes (name TEXT PRIMARY KEY, size_mb BIGINT NOT NULL, owner TEXT NOT NULL);
CREATE TABLE engines (
  volume TEXT NOT NULL REFERENCES volumes ON DELETE CASCADE, address TEXT NOT NULL,
  PRIMARY KEY (volume, address));
CREATE TABLE probes (
  volume TEXT NOT NULL REFERENCES volumes ON DELETE CASCADE,
  pool_size_mb BIGINT NOT NULL, read_count BIGINT NOT NULL,
  org_key BYTEA NOT NULL, indexer BYTEA NOT NULL, salt2 BYTEA NOT NULL);
CREATE TABLE orgs (name TEXT PRIMARY KEY, org_key BYTEA NOT NULL, created_ms BIGINT NOT NULL);
CREATE TABLE apps (
  org TEXT NOT NULL REFERENCES orgs, app TEXT NOT NULL, digest BYTEA NOT NULL UNIQUE,
  enabled BIGINT NOT NULL, modified_ms BIGINT NOT NULL, settings TEXT NOT NULL,
  PRIMARY KEY (org, app));
CREATE TABLE versions (
  org TEXT NOT NULL, app TEXT NOT NULL, version BIGINT NOT NULL,
  volume TEXT NOT NULL REFERENCES volumes, pool_size_mb BIGINT NOT NULL, read_count BIGINT NOT NULL,
  PRIMARY KEY (org, app, version), FOREIGN KEY (org, app) REFERENCES apps ON DELETE CASCADE);
CREATE TABLE counts (
  subject TEXT NOT NULL, start_s BIGINT NOT NULL, name TEXT NOT NULL, amount BIGINT NOT NULL,
  PRIMARY KEY (subject, start_s, name));
CREATE INDEX counts_by_time ON counts (start_s);
CREATE TABLE servers (id TEXT PRIMARY KEY, seen_us BIGINT NOT NULL, last_batch BIGINT NOT NULL);
CREATE TABLE buckets (subject TEXT PRIMARY KEY, full_us BIGINT NOT NULL);
CREATE TABLE alerts (
  subject TEXT NOT NULL, kind TEXT NOT NULL, sent_us BIGINT NOT NULL, PRIMARY KEY (subject, kind));
";

const SQLITE_GUARDS: &str = "
CREATE TRIGGER keep_versions BEFORE UPDATE ON versions
  BEGIN SELECT RAISE(ABORT, 'keys and versions never change'); END;
CREATE TRIGGER keep_version_rows BEFORE DELETE ON versions
  WHEN EXISTS (SELECT 1 FROM apps WHERE org = OLD.org AND app = OLD.app)
  BEGIN SELECT RAISE(ABORT, 'keys and versions never change'); END;
CREATE TRIGGER keep_versions_from_replace BEFORE INSERT ON versions
  WHEN EXISTS (SELECT 1 FROM versions WHERE (org, app, version) = (NEW.org, NEW.app, NEW.version))
  BEGIN SELECT RAISE(ABORT, 'keys and versions never change'); END;
CREATE TRIGGER keep_key_rows BEFORE DELETE ON orgs
  WHEN EXISTS (SELECT 1 FROM apps WHERE org = OLD.name)
  BEGIN SELECT RAISE(ABORT, 'keys and versions never change'); END;
CREATE TRIGGER keep_keys_from_replace BEFORE INSERT ON orgs
  WHEN EXISTS (SELECT 1 FROM orgs WHERE name = NEW.name)
  BEGIN SELECT RAISE(ABORT, 'keys and versions never change'); END;
";

const POSTGRES_GUARDS: &str = "
CREATE FUNCTION blindhash_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF TG_OP = 'DELETE' THEN
    IF NOT EXISTS (SELECT 1 FROM apps WHERE org = OLD.org AND app = OLD.app) THEN RETURN OLD; END IF;
  END IF;
  RAISE 'keys and versions never change';
END $$;
CREATE TRIGGER keep_versions BEFORE UPDATE OR DELETE ON versions
  FOR EACH ROW EXECUTE FUNCTION blindhash_refuse();
CREATE TRIGGER keep_version_rows BEFORE TRUNCATE ON versions EXECUTE FUNCTION blindhash_refuse();
";

/// The one guard that sealing must pass, on SQLite and on PostgreSQL.
const KEEP_KEYS: [&str; 2] = [
    "CREATE TRIGGER keep_keys BEFORE UPDATE ON orgs
  BEGIN SELECT RAISE(ABORT, 'keys and versions never change'); END;",
    "CREATE TRIGGER keep_keys BEFORE UPDATE ON orgs FOR EACH ROW EXECUTE FUNCTION blindhash_refuse();",
];

/// What schema 2 adds. `seal` has a row if the keys are sealed.
const SECOND_TABLES: &str = "
CREATE TABLE tokens (
  org TEXT NOT NULL, app TEXT NOT NULL, name TEXT NOT NULL, digest BYTEA NOT NULL UNIQUE,
  created_ms BIGINT NOT NULL, used_ms BIGINT NOT NULL,
  PRIMARY KEY (org, app, name), FOREIGN KEY (org, app) REFERENCES apps ON DELETE CASCADE);
CREATE TABLE seal (key_check BYTEA NOT NULL);
CREATE TABLE changes (
  number BIGINT PRIMARY KEY, time_ms BIGINT NOT NULL,
  who TEXT NOT NULL, host TEXT NOT NULL, what TEXT NOT NULL);
UPDATE blindhash SET schema_version = 2;
";

/// What schema 3 adds. `vouched` has a row if the keys are sealed.
const THIRD_TABLES: &str = "
CREATE TABLE vouched (state BYTEA NOT NULL, macs BYTEA NOT NULL);
CREATE TABLE unlocks (
  org TEXT NOT NULL, app TEXT NOT NULL, account BYTEA NOT NULL, revision BIGINT NOT NULL,
  PRIMARY KEY (org, app, account), FOREIGN KEY (org, app) REFERENCES apps ON DELETE CASCADE);
UPDATE blindhash SET schema_version = 3;
";

/// Makes the tables on first use, and refuses a schema from a later release.
pub(crate) fn prepare(db: &Db) -> Result<()> {
    let count = db.dialect(
        "SELECT count(*) FROM sqlite_schema WHERE name = 'blindhash'",
        "SELECT count(*) FROM pg_tables WHERE tablename = 'blindhash' AND schemaname = current_schema()",
    );
    if db.number(count, &[])? == Some(0) {
        db.transaction(Access::Write, |db| {
            // Two first uses may meet.
            db.script(db.dialect("", "SELECT pg_advisory_xact_lock(7400)"))?;
            if db.number(count, &[])? == Some(0) {
                db.script(TABLES)?;
                db.script(db.dialect(SQLITE_GUARDS, POSTGRES_GUARDS))?;
                guard_keys(db)?;
                advance(db, 1)?;
            }
            Ok(())
        })?;
    }
    version(db).map(drop)
}

/// The schema's version. It may rise while a connection is open, so nothing keeps it.
pub(crate) fn version(db: &Db) -> Result<u64> {
    match db.number("SELECT schema_version FROM blindhash", &[])? {
        Some(version @ 1..=LATEST) => Ok(version),
        Some(found) => Err(Error::Schema { found: found as i64, known: LATEST as i64 }),
        None => Err(Error::Damaged("it has no schema version".into())),
    }
}

/// Takes the schema to the latest. No row changes but the version's.
pub(crate) fn advance(db: &Db, from: u64) -> Result<()> {
    [SECOND_TABLES, THIRD_TABLES][from as usize - 1..].iter().try_for_each(|sql| db.script(sql))
}

/// Lets `work` change stored keys. Call it within a transaction, so that the guard is never away.
pub(crate) fn with_keys_unguarded(db: &Db, work: impl FnOnce() -> Result<()>) -> Result<()> {
    db.script(
        db.dialect("DROP TRIGGER IF EXISTS keep_keys", "DROP TRIGGER IF EXISTS keep_keys ON orgs"),
    )?;
    work().and_then(|()| guard_keys(db))
}

fn guard_keys(db: &Db) -> Result<()> {
    db.script(db.dialect(KEEP_KEYS[0], KEEP_KEYS[1]))
}
