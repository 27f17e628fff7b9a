//! Whether the last backup still has all that answers depend on.
//!
//! Its fingerprint is a standing row in `alerts`, which every release leaves alone.

use sha2::{Digest, Sha512};

use crate::db::{Access, Db, params};
use crate::edit::Edit;
use crate::error::Result;
use crate::{Contents, Registry, now_ms, reading};

const KIND: &str = "backed_up";

/// The last backup that was made of a registry, or restored into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LastBackup {
    /// When, in seconds since 1970.
    pub time_s: u64,
    /// Whether the volumes' sizes, the organizations, the apps with their versions, tokens and
    /// guards, and the registry's key are still as in it.
    pub is_current: bool,
}

impl Registry {
    /// Notes that a backup holds `contents`, under the key that this was opened with.
    pub fn mark_backed_up(&self, contents: &Contents) -> Result<()> {
        self.db.transaction(Access::Write, |db| {
            // It may have been sealed, or given another key, while the backup was written.
            reading::check_key(&Edit::lock(db, None)?.rows, self.key.as_ref())?;
            db.run("DELETE FROM alerts WHERE kind = $1", params![KIND])?;
            let insert = "INSERT INTO alerts VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
            db.run(insert, params![fingerprint(db, contents)?, KIND, now_ms() * 1000])
        })
    }

    /// The last backup that was noted, judged against `contents`.
    pub fn last_backup(&self, contents: &Contents) -> Result<Option<LastBackup>> {
        let select = "SELECT subject, sent_us FROM alerts WHERE kind = $1 ORDER BY sent_us";
        let Some(mut row) = self.db.query(select, params![KIND])?.pop() else { return Ok(None) };
        let is_current = row.text()? == fingerprint(&self.db, contents)?;
        Ok(Some(LastBackup { time_s: row.number()? / 1_000_000, is_current }))
    }
}

/// No key goes into it. An organization that is made again has another time.
fn fingerprint(db: &Db, all: &Contents) -> Result<String> {
    let volumes: Vec<_> = all.volumes.iter().map(|(name, it)| (name, it.size)).collect();
    let orgs: Vec<_> = all.orgs.iter().map(|(name, it)| (name, it.created_ms)).collect();
    let apps: Vec<_> = all.apps.iter().map(|(name, it)| (name, &it.versions)).collect();
    // A restore would let in whoever has been shut out since.
    let settings = all.apps.values().map(|app| &app.settings);
    let guards = settings.map(|it| (it.require_token, it.require_account, it.account_limit));
    let (guards, seal) = (Vec::from_iter(guards), reading::key_check(db)?.unwrap_or_default());
    let text = serde_json::to_vec(&(volumes, orgs, apps, guards, &seal[..]))
        .expect("names and numbers serialize");
    let digests = all.apps.values().map(|app| app.digest.0);
    let tokens = all.apps.values().flat_map(|app| app.tokens.values()).map(|token| token.digest.0);
    let hash =
        digests.chain(tokens).fold(Sha512::new_with_prefix(text), Sha512::chain_update).finalize();
    Ok(base16ct::lower::encode_string(&hash[..16]))
}
