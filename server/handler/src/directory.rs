//! The registry as the request path reads it: in memory, and replaced whole when it changes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use blindhash_packet::{AppIdDigest, Name, OrgKey};
use blindhash_registry::{
    AccountLimit, App, AppName, Contents, EngineAddress, TokenDigest, Version, Volume,
};

use crate::guesses::Guesses;
use crate::limiter::Limit;
use crate::meters::{AppMeter, EngineMeter, TokenMeter};

#[derive(Default)]
pub(crate) struct Directory {
    pub(crate) apps: HashMap<AppIdDigest, Entry>,
    pub(crate) volumes: BTreeMap<Name, Volume>,
    /// One for each engine of each volume.
    pub(crate) engines: BTreeMap<(Name, EngineAddress), Arc<EngineMeter>>,
    /// It is made when an app first has a limit for its accounts.
    guesses: Option<Arc<Guesses>>,
}

pub(crate) struct Entry {
    pub(crate) name: AppName,
    pub(crate) app: App,
    pub(crate) org_key: OrgKey,
    pub(crate) limit: Option<Limit>,
    pub(crate) account_limit: Option<(AccountLimit, Arc<Guesses>)>,
    pub(crate) tokens: Vec<(TokenDigest, Arc<TokenMeter>)>,
    pub(crate) meter: Arc<AppMeter>,
}

impl Entry {
    pub(crate) fn token(&self, digest: &TokenDigest) -> Option<&Arc<TokenMeter>> {
        self.tokens.iter().find(|(known, _)| known == digest).map(|(_, meter)| meter)
    }

    fn report_loss(&self) {
        let describe = |(Version { volume, pool_size, read_count }, number): (&Version, u32)| {
            format!(
                "\n  version {number}: --volume {volume} --pool-size {pool_size} --reads {read_count}"
            )
        };
        let versions: String = self.app.versions.iter().zip(1..).map(describe).collect();
        tracing::error!(
            "the registry has lost or changed the key or a version of {}, so this server keeps its \
             own\n  put the registry right before any server restarts{versions}",
            self.name
        );
    }
}

impl Directory {
    /// The directory of `contents`, with this one's meters for whatever is still there.
    ///
    /// An AppID keeps the key and the versions that it has been served with, whatever an old backup
    /// has put in their place.
    pub(crate) fn successor(&self, contents: Contents, cores: usize, table_key: [u8; 16]) -> Self {
        let mut guesses = self.guesses.clone();
        let entry = |(name, mut app): (AppName, App)| {
            let (old, limit) = (self.apps.get(&app.digest), Limit::of(&app.settings));
            old.filter(|old| old.limit != limit).inspect(|old| old.meter.bucket.change_to(limit));
            let meter =
                old.map_or_else(|| AppMeter::new(cores).into(), |old| Arc::clone(&old.meter));
            let mut org_key = contents.orgs[&name.org].key.clone();
            if let Some(old) = old
                && (org_key != old.org_key || !app.versions.starts_with(&old.app.versions))
            {
                old.report_loss();
                (org_key, app.versions) = (old.org_key.clone(), old.app.versions.clone());
            }
            let account_limit = app.settings.account_limit.map(|limit| {
                (limit, Arc::clone(guesses.get_or_insert_with(|| Guesses::new(table_key).into())))
            });
            if let Some((old, table)) = old.zip(guesses.as_ref()) {
                let unlocks = app.unlocks.iter().filter(|unlock| !old.app.unlocks.contains(unlock));
                unlocks.for_each(|(account, _)| table.free(table.subject(&app.digest, account)));
            }
            let tokens = app.tokens.values().map(|token| {
                let known = old.and_then(|old| old.token(&token.digest));
                (token.digest.clone(), known.cloned().unwrap_or_default())
            });
            let tokens = tokens.collect();
            (app.digest.clone(), Entry { name, app, org_key, limit, account_limit, tokens, meter })
        };
        let apps: HashMap<_, _> = contents.apps.into_iter().map(entry).collect();
        for lost in
            self.apps.values().filter(|it| it.app.enabled && !apps.contains_key(&it.app.digest))
        {
            tracing::warn!("{} was enabled, and is no longer in the registry", lost.name);
        }
        let mut engines = BTreeMap::new();
        for (name, volume) in &contents.volumes {
            for key in volume.engines.iter().map(|&address| (name.clone(), address)) {
                let meter = self.engines.get(&key).cloned();
                engines.insert(key, meter.unwrap_or_else(|| EngineMeter::new(cores).into()));
            }
        }
        Self { apps, volumes: contents.volumes, engines, guesses }
    }
}
