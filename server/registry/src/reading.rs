//! From the tables to [`Contents`].

use std::collections::BTreeMap;

use blindhash_packet::{Name, Query};
use zeroize::Zeroizing;

use crate::db::{Db, Row};
use crate::error::Result;
use crate::seal::Place;
use crate::{
    App, AppName, Contents, Error, IssuedToken, KeyError, Org, Probe, SealKey, Version, Volume,
    schema,
};

/// Where a reader gets the organizations' keys.
#[derive(Clone, Copy)]
pub(crate) enum Keys<'a> {
    /// From the rows, which must be sealed with this key, or else not at all.
    Stored(Option<&'a SealKey>),
    /// From an earlier reading. Whatever needs a key that was not in it is left out.
    Known(&'a Contents),
}

impl Contents {
    pub(crate) fn read(db: &Db, keys: Keys<'_>) -> Result<Self> {
        if let Keys::Stored(key) = keys {
            check_key(db, key)?;
        }
        let mut all =
            Self { volumes: read_volumes(db, keys)?, apps: read_apps(db)?, ..Self::default() };
        for mut row in db.query("SELECT name, org_key, created_ms FROM orgs", &[])? {
            let (name, stored, created_ms) = (row.parsed()?, row.blob()?, row.number()?);
            let org = match keys {
                Keys::Stored(seal) => {
                    Some(Org { key: Place::Org(&name).load(seal, &stored)?, created_ms })
                }
                Keys::Known(known) => {
                    known.orgs.get(&name).filter(|org| org.created_ms == created_ms).cloned()
                }
            };
            match org {
                Some(org) => drop(all.orgs.insert(name, org)),
                None => all.apps.retain(|app, _| app.org != name),
            }
        }
        let whole = |(name, app): (&AppName, &App)| {
            all.orgs.contains_key(&name.org) && !app.versions.is_empty()
        };
        if all.apps.iter().all(whole) { Ok(all) } else { Err(orphan()) }
    }
}

/// The value that only the registry's key opens, if it is sealed.
pub(crate) fn key_check(db: &Db) -> Result<Option<Zeroizing<Vec<u8>>>> {
    if schema::version(db)? < 2 {
        return Ok(None);
    }
    db.query("SELECT key_check FROM seal", &[])?.first_mut().map(Row::blob).transpose()
}

fn check_key(db: &Db, key: Option<&SealKey>) -> Result<()> {
    let keys = "SELECT (SELECT count(*) FROM orgs) + (SELECT count(*) FROM probes)";
    Err(Error::Key(match (key, key_check(db)?) {
        (Some(key), Some(check)) if key.open(Place::Check, &check).is_none() => {
            KeyError::Wrong("registry")
        }
        (None, Some(_)) => KeyError::Missing("registry"),
        (Some(_), None) if db.number(keys, &[])? != Some(0) => KeyError::NotSealed,
        _ => return Ok(()),
    }))
}

fn read_volumes(db: &Db, keys: Keys<'_>) -> Result<BTreeMap<Name, Volume>> {
    let mut volumes = BTreeMap::new();
    for mut row in db.query("SELECT name, size_mb, owner FROM volumes", &[])? {
        let (name, size, owner) = (row.parsed()?, row.limited()?, row.text()?.parse().ok());
        volumes.insert(name, Volume { size, owner, engines: vec![], probes: vec![] });
    }
    let probes = "SELECT volume, read_count, pool_size_mb, org_key, indexer, salt2 \
                  FROM probes ORDER BY pool_size_mb, read_count, indexer";
    for mut row in db.query(probes, &[])? {
        let (name, read_count, pool_size) = (row.parsed()?, row.limited()?, row.limited()?);
        let (stored, indexer, salt2) = (row.blob()?, row.bytes()?, row.bytes()?);
        let org_key = match keys {
            Keys::Stored(seal) => Some(Place::Probe(&name).load(seal, &stored)?),
            // A growth's probes have the key of those before them. A wrong guess fails the probe.
            Keys::Known(known) => known.volumes.get(&name).and_then(|Volume { probes, .. }| {
                let same = probes.iter().find(|probe| probe.query.indexer == indexer);
                same.or(probes.last()).map(|probe| probe.query.org_key.clone())
            }),
        };
        let query = org_key.map(|org_key| Query { read_count, pool_size, org_key, indexer });
        let probe = query.map(|query| Probe { query, salt2 });
        volumes.get_mut(&name).ok_or_else(orphan)?.probes.extend(probe);
    }
    for mut row in db.query("SELECT volume, address FROM engines", &[])? {
        let volume = volumes.get_mut(&row.parsed()?).ok_or_else(orphan)?;
        // With no probe, no engine can be shown to have the pool.
        if !volume.probes.is_empty() {
            volume.engines.push(row.parsed()?);
            volume.engines.sort();
        }
    }
    Ok(volumes)
}

fn read_apps(db: &Db) -> Result<BTreeMap<AppName, App>> {
    let mut apps = BTreeMap::new();
    for mut row in
        db.query("SELECT org, app, digest, enabled, modified_ms, settings FROM apps", &[])?
    {
        let (name, digest) = (app_name(&mut row)?, row.bytes()?);
        let (enabled, modified_ms) = (row.number()? != 0, row.number()?);
        let settings = serde_json::from_str(&row.text()?)
            .map_err(|error| Error::Damaged(format!("the settings of {name}: {error}")))?;
        let (versions, tokens) = Default::default();
        apps.insert(name, App { digest, enabled, modified_ms, settings, versions, tokens });
    }
    let versions = "SELECT org, app, version, volume, pool_size_mb, read_count \
                    FROM versions ORDER BY version";
    for mut row in db.query(versions, &[])? {
        let name = app_name(&mut row)?;
        let versions = &mut apps.get_mut(&name).ok_or_else(orphan)?.versions;
        if row.number()? != versions.len() as u64 + 1 {
            return Err(Error::Damaged(format!("a version of {name} is missing")));
        }
        let (volume, pool_size, read_count) = (row.parsed()?, row.limited()?, row.limited()?);
        versions.push(Version { volume, pool_size, read_count });
    }
    if schema::version(db)? >= 2 {
        for mut row in db.query("SELECT org, app, name, digest, created_ms FROM tokens", &[])? {
            let (app, name) =
                (apps.get_mut(&app_name(&mut row)?).ok_or_else(orphan)?, row.parsed()?);
            app.tokens
                .insert(name, IssuedToken { digest: row.bytes()?, created_ms: row.number()? });
        }
    }
    Ok(apps)
}

fn orphan() -> Error {
    Error::Damaged("a row refers to one that does not exist".into())
}

fn app_name(row: &mut Row) -> Result<AppName> {
    Ok(AppName { org: row.parsed()?, app: row.parsed()? })
}
