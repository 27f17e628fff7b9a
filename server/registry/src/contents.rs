//! Everything that decides an answer, as plain values.

use std::collections::BTreeMap;

use blindhash_packet::{AppIdDigest, Indexer, Name, OrgKey, PoolSize, Query, ReadCount, Salt2};
use serde::{Deserialize, Serialize};

use crate::db::{Db, Row};
use crate::error::Result;
use crate::{AppName, AppSettings, EngineAddress, Error, hex};

/// The registry at one moment, less its counts. Its serde form holds the keys.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is by name")]
pub struct Contents {
    pub volumes: BTreeMap<Name, Volume>,
    pub orgs: BTreeMap<Name, Org>,
    pub apps: BTreeMap<AppName, App>,
}

/// A volume, and the engines that serve it.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Volume {
    /// The largest pool size that an app may have.
    #[serde(rename = "size_mb")]
    pub size: PoolSize,
    /// The organization whose private pool it is, if it is one.
    pub owner: Option<Name>,
    /// Its engines.
    pub engines: Vec<EngineAddress>,
    /// What an engine must reproduce: some at the volume's size, and some at the size before.
    pub probes: Vec<Probe>,
}

/// An ordinary request, with its right answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probe {
    /// The request.
    #[serde(with = "QueryForm")]
    pub query: Query,
    /// The answer.
    #[serde(with = "hex")]
    pub salt2: Salt2,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Query")]
struct QueryForm {
    read_count: ReadCount,
    #[serde(rename = "pool_size_mb")]
    pool_size: PoolSize,
    #[serde(with = "hex")]
    org_key: OrgKey,
    #[serde(with = "hex")]
    indexer: Indexer,
}

/// An organization.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Org {
    /// The key of its private pool. If it is lost, so is every password under it.
    #[serde(with = "hex")]
    pub key: OrgKey,
    /// When it was made.
    pub created_ms: u64,
}

/// An app.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct App {
    /// The SHA-512 of its AppID.
    #[serde(with = "hex")]
    pub digest: AppIdDigest,
    /// Whether its requests are answered.
    pub enabled: bool,
    /// When it last changed.
    pub modified_ms: u64,
    /// What may change.
    pub settings: AppSettings,
    /// Version 1 first. There is at least one.
    pub versions: Vec<Version>,
}

/// What one version of an app fixes for ever.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "they are what their types say")]
pub struct Version {
    pub volume: Name,
    #[serde(rename = "pool_size_mb")]
    pub pool_size: PoolSize,
    pub read_count: ReadCount,
}

impl Contents {
    /// The volume of this name.
    pub fn volume(&self, name: &Name) -> Result<&Volume> {
        self.volumes.get(name).ok_or_else(|| Error::NoVolume(name.clone()))
    }

    /// The organization of this name.
    pub fn org(&self, name: &Name) -> Result<&Org> {
        self.orgs.get(name).ok_or_else(|| Error::NoOrg(name.clone()))
    }

    /// The app of this name.
    pub fn app(&self, name: &AppName) -> Result<&App> {
        self.apps.get(name).ok_or_else(|| Error::NoApp(name.clone()))
    }

    /// The apps of an organization.
    pub fn apps_of(&self, org: &Name) -> impl Iterator<Item = (&AppName, &App)> {
        self.apps.iter().filter(move |(name, _)| name.org == *org)
    }

    pub(crate) fn read(db: &Db) -> Result<Self> {
        let mut all = Self::default();
        let orphan = || Error::Damaged("a row refers to one that does not exist".into());
        for mut row in db.query("SELECT name, size_mb, owner FROM volumes", &[])? {
            let (name, size, owner) = (row.parsed()?, row.limited()?, row.text()?.parse().ok());
            all.volumes.insert(name, Volume { size, owner, engines: vec![], probes: vec![] });
        }
        for mut row in db.query("SELECT volume, address FROM engines", &[])? {
            let engines = &mut all.volumes.get_mut(&row.parsed()?).ok_or_else(orphan)?.engines;
            engines.push(row.parsed()?);
            engines.sort();
        }
        let probes = "SELECT volume, read_count, pool_size_mb, org_key, indexer, salt2 \
                      FROM probes ORDER BY pool_size_mb, read_count, indexer";
        for mut row in db.query(probes, &[])? {
            let volume = all.volumes.get_mut(&row.parsed()?).ok_or_else(orphan)?;
            let (read_count, pool_size) = (row.limited()?, row.limited()?);
            let query =
                Query { read_count, pool_size, org_key: row.bytes()?, indexer: row.bytes()? };
            volume.probes.push(Probe { query, salt2: row.bytes()? });
        }
        for mut row in db.query("SELECT name, org_key, created_ms FROM orgs", &[])? {
            all.orgs.insert(row.parsed()?, Org { key: row.bytes()?, created_ms: row.number()? });
        }
        let apps = "SELECT org, app, digest, enabled, modified_ms, settings FROM apps";
        for mut row in db.query(apps, &[])? {
            let (name, digest) = (app_name(&mut row)?, row.bytes()?);
            let (enabled, modified_ms) = (row.number()? != 0, row.number()?);
            let settings = serde_json::from_str(&row.text()?)
                .map_err(|error| Error::Damaged(format!("the settings of {name}: {error}")))?;
            all.apps.insert(name, App { digest, enabled, modified_ms, settings, versions: vec![] });
        }
        let versions = "SELECT org, app, version, volume, pool_size_mb, read_count \
                        FROM versions ORDER BY version";
        for mut row in db.query(versions, &[])? {
            let name = app_name(&mut row)?;
            let versions = &mut all.apps.get_mut(&name).ok_or_else(orphan)?.versions;
            if row.number()? != versions.len() as u64 + 1 {
                return Err(Error::Damaged(format!("a version of {name} is missing")));
            }
            let (volume, pool_size, read_count) = (row.parsed()?, row.limited()?, row.limited()?);
            versions.push(Version { volume, pool_size, read_count });
        }
        let whole = |(name, app): (&AppName, &App)| {
            all.orgs.contains_key(&name.org) && !app.versions.is_empty()
        };
        if all.apps.iter().all(whole) { Ok(all) } else { Err(orphan()) }
    }
}

impl App {
    /// The newest version and its number.
    pub fn latest(&self) -> (u32, &Version) {
        (self.versions.len() as u32, self.versions.last().expect("an app has a version"))
    }
}

fn app_name(row: &mut Row) -> Result<AppName> {
    Ok(AppName { org: row.parsed()?, app: row.parsed()? })
}
