//! From the rows to [`Contents`].

use std::collections::BTreeMap;

use blindhash_packet::{Account, Name, Query};
use zeroize::Zeroizing;

use crate::db::{Db, Row};
use crate::error::Result;
use crate::rows::{Rows, Table};
use crate::seal::{MacKey, Place};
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
    pub(crate) fn parse(rows: &Rows, keys: Keys<'_>) -> Result<Self> {
        if let Keys::Stored(key) = keys {
            check_key(rows, key)?;
        }
        let mut all =
            Self { volumes: read_volumes(rows, keys)?, apps: read_apps(rows)?, ..Self::default() };
        for mut row in rows.of(Table::Orgs) {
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

    /// The organizations whose rows open with this key, whatever is wrong with the other rows.
    pub(crate) fn genuine_orgs(rows: &Rows, key: Option<&SealKey>) -> BTreeMap<Name, Org> {
        let open = |mut row: Row| -> Result<_> {
            let name = row.parsed()?;
            let key = Place::Org(&name).load(key, &row.blob()?)?;
            Ok((name, Org { key, created_ms: row.number()? }))
        };
        rows.of(Table::Orgs).flat_map(open).collect()
    }
}

/// The value that only the registry's key opens, if it is sealed.
pub(crate) fn key_check(db: &Db) -> Result<Option<Zeroizing<Vec<u8>>>> {
    if schema::version(db)? < 2 {
        return Ok(None);
    }
    db.query("SELECT key_check FROM seal", &[])?.first_mut().map(Row::blob).transpose()
}

/// The keys under which a change makes its MACs, if the rows are sealed with this key.
pub(crate) fn mac_keys(rows: &Rows, key: Option<&SealKey>) -> Result<Option<Vec<MacKey>>> {
    let opened = key.zip(seal_row(rows)?).and_then(|(key, check)| key.open(Place::Check, &check));
    Ok(opened.map(|keys| keys.as_chunks().0.iter().map(MacKey::new).collect()))
}

fn seal_row(rows: &Rows) -> Result<Option<Zeroizing<Vec<u8>>>> {
    rows.of(Table::Seal).next().map(|mut row| row.blob()).transpose()
}

pub(crate) fn check_key(rows: &Rows, key: Option<&SealKey>) -> Result<()> {
    let keys = rows.values(Table::Orgs).len() + rows.values(Table::Probes).len();
    Err(Error::Key(match (key, seal_row(rows)?) {
        (Some(key), Some(check)) if key.open(Place::Check, &check).is_none() => {
            KeyError::Wrong("registry")
        }
        (None, Some(_)) => KeyError::Missing("registry"),
        (Some(_), None) if keys > 0 => KeyError::NotSealed,
        _ => return Ok(()),
    }))
}

fn read_volumes(rows: &Rows, keys: Keys<'_>) -> Result<BTreeMap<Name, Volume>> {
    let mut volumes = BTreeMap::new();
    for mut row in rows.of(Table::Volumes) {
        let (name, size, owner) = (row.parsed()?, row.limited()?, row.text()?.parse().ok());
        volumes.insert(name, Volume { size, owner, engines: vec![], probes: vec![] });
    }
    for mut row in rows.of(Table::Probes) {
        let (name, pool_size, read_count) = (row.parsed()?, row.limited()?, row.limited()?);
        let (indexer, stored, salt2) = (row.bytes()?, row.blob()?, row.bytes()?);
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
    for mut row in rows.of(Table::Engines) {
        let volume = volumes.get_mut(&row.parsed()?).ok_or_else(orphan)?;
        // With no probe, no engine can be shown to have the pool.
        if !volume.probes.is_empty() {
            volume.engines.push(row.parsed()?);
            volume.engines.sort();
        }
    }
    Ok(volumes)
}

fn read_apps(rows: &Rows) -> Result<BTreeMap<AppName, App>> {
    let mut apps = BTreeMap::new();
    for mut row in rows.of(Table::Apps) {
        let (name, digest) = (app_name(&mut row)?, row.bytes()?);
        let (enabled, modified_ms) = (row.number()? != 0, row.number()?);
        let settings = serde_json::from_str(&row.text()?)
            .map_err(|_| Error::Damaged(format!("the settings of {name} cannot be read")))?;
        let (versions, tokens, unlocks) = Default::default();
        apps.insert(
            name,
            App { digest, enabled, modified_ms, settings, versions, tokens, unlocks },
        );
    }
    for mut row in rows.of(Table::Versions) {
        let name = app_name(&mut row)?;
        let versions = &mut apps.get_mut(&name).ok_or_else(orphan)?.versions;
        if row.number()? != versions.len() as u64 + 1 {
            return Err(Error::Damaged(format!("a version of {name} is missing")));
        }
        let (volume, pool_size, read_count) = (row.parsed()?, row.limited()?, row.limited()?);
        versions.push(Version { volume, pool_size, read_count });
    }
    for mut row in rows.of(Table::Tokens) {
        let (app, name) = (apps.get_mut(&app_name(&mut row)?).ok_or_else(orphan)?, row.parsed()?);
        app.tokens.insert(name, IssuedToken { digest: row.bytes()?, created_ms: row.number()? });
    }
    for mut row in rows.of(Table::Unlocks) {
        let app = apps.get_mut(&app_name(&mut row)?).ok_or_else(orphan)?;
        let account = row.blob()?[..].try_into().map_err(|_| orphan())?;
        app.unlocks.push((Account(account), row.number()?));
    }
    Ok(apps)
}

fn orphan() -> Error {
    Error::Damaged("a row refers to one that does not exist".into())
}

fn app_name(row: &mut Row) -> Result<AppName> {
    Ok(AppName { org: row.parsed()?, app: row.parsed()? })
}
