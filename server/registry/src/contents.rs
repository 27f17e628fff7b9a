//! Everything that decides an answer, as plain values.

use std::collections::BTreeMap;

use blindhash_packet::{
    Account, AppIdDigest, Indexer, Name, OrgKey, PoolSize, Query, ReadCount, Salt2,
};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::{AppName, AppSettings, EngineAddress, Error, TokenDigest, hex};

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
    /// The tokens that have not been revoked.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub tokens: BTreeMap<Name, IssuedToken>,
    /// The accounts that were lately unlocked, each with the revision that did it. No backup has them.
    #[serde(skip)]
    pub unlocks: Vec<(Account, u64)>,
}

/// What is kept of a token.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IssuedToken {
    /// By this a server knows it.
    #[serde(with = "hex")]
    pub digest: TokenDigest,
    /// When it was made.
    pub created_ms: u64,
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
}

impl App {
    /// The newest version and its number.
    pub fn latest(&self) -> (u32, &Version) {
        (self.versions.len() as u32, self.versions.last().expect("an app has a version"))
    }
}

impl Version {
    /// It in words, as version `number`.
    pub fn describe(&self, number: u32) -> String {
        let Self { volume, pool_size, read_count } = self;
        format!("version {number} makes {read_count} reads in {pool_size} of volume {volume}")
    }
}
