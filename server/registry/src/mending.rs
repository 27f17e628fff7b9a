//! After an edit that was made without the key: seeing it, and then undoing it or vouching for it.

use serde::Serialize;
use sha2::{Digest, Sha512};

use crate::db::{Access, Row};
use crate::differences::{self, Difference};
use crate::edit::{Edit, believable};
use crate::error::Result;
use crate::reading::Keys;
use crate::rows::{Rows, Table};
use crate::stored::Stored;
use crate::vouched::{History, Vouched};
use crate::{AppName, Contents, Error, Org, Registry, SealKey, refusals, restored};

/// How the tables stand against what the key vouches for.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// Whether the vouched copy has a good MAC. If not, every row counts as added.
    pub has_copy: bool,
    /// Whether a running server has seen a later state than the vouched one.
    pub is_older: bool,
    /// Whether a running server finds no MAC under its own key.
    pub has_server_without_mac: bool,
    /// What differs.
    pub differences: Vec<Difference>,
    /// It names both sides, so that nobody accepts an edit that came after they looked.
    pub mark: String,
}

impl Registry {
    /// Compares the tables of a sealed registry with their vouched copy.
    pub fn compare(&self) -> Result<Comparison> {
        let refusal = self.refusal()?;
        let stored = self.db.transaction(Access::Read, |db| Stored::read(db, self.key.as_ref()))?;
        self.mac_holder(&stored)?;
        let vouched = stored.vouched.as_ref().map(|vouched| &vouched.rows);
        let differences = differences::between(vouched.unwrap_or(&Rows::default()), &stored.rows);
        Ok(Comparison {
            has_copy: vouched.is_some(),
            is_older: matches!(refusal, Some(Error::Older)),
            has_server_without_mac: matches!(refusal, Some(Error::OtherKey)),
            differences,
            mark: mark(&stored),
        })
    }

    /// Puts the vouched rows back in the tables. `seen` is the [`Comparison::mark`].
    pub fn revert(&self, seen: &str) -> Result<()> {
        self.mend(seen, |mut edit, vouched| {
            let (db, key) = (edit.db, edit.key);
            vouched.ok_or(Error::NoCopy)?;
            // Only the key can have made such a row, so it is the copy that is out of date.
            let genuine = Contents::genuine_orgs(&edit.before, key);
            let kept = Contents::parse(&edit.rows, Keys::Stored(key))?.orgs;
            let is_lost = |org: &Org| kept.values().all(|kept| kept.key != org.key);
            if let Some((name, _)) = genuine.iter().find(|(_, org)| is_lost(org)) {
                return Err(Error::WouldLoseKey(name.clone()));
            }
            // A version that goes may have been real, so its number must not be given out again.
            for (key, ..) in
                edit.rows.changes(&edit.before, Table::Versions).iter().filter(|it| it.1.is_none())
            {
                let mut row = Row::new(key.to_vec());
                if let (Ok(org), Ok(app)) = (row.parsed(), row.parsed()) {
                    restored::mark(db, &AppName { org, app })?;
                }
            }
            // The database lets no key or version change, so all rows go and come back.
            let uses = db.values("SELECT digest, used_ms FROM tokens", &[])?;
            let tables = ["apps", "versions", "tokens", "unlocks", "engines", "probes", "volumes"];
            for table in tables.into_iter().chain(["orgs", "seal"]) {
                db.script(&format!("DELETE FROM {table}"))?;
            }
            edit.before = Rows::read(db)?;
            edit.write("undid edits that were made without the registry's key")?;
            let update = "UPDATE tokens SET used_ms = $2 WHERE digest = $1";
            uses.iter().try_for_each(|row| db.run(update, row))
        })
    }

    /// Vouches for the tables as they are, even to a server that has seen a later state.
    pub fn accept(&self, seen: &str) -> Result<()> {
        self.mend(seen, |mut edit, vouched| {
            let found = Contents::parse(&edit.before, Keys::Stored(edit.key))?;
            found.apps.values().try_for_each(|app| app.settings.check())?;
            let is_older =
                refusals::noted(edit.db, refusals::OLDER)?.contains(&edit.before.head()?.1);
            let is_doubtful = is_older || vouched.is_none();
            vouched.map(|vouched| keeps_records(&vouched, &found)).transpose()?;
            let (schema, revision) = edit.rows.head()?;
            let check = edit.rows.values(Table::Seal).next().map(<[_]>::to_vec);
            (edit.rows, edit.history) = (edit.before.clone(), History::fresh());
            edit.rows.set_head(schema, revision);
            check.into_iter().for_each(|row| edit.rows.put(Table::Seal, row));
            edit.key.map(|key| edit.set_key(key)).transpose()?;
            // Like a backup, such a state may lack versions that records already name.
            if is_doubtful {
                found.apps.keys().try_for_each(|name| restored::mark(edit.db, name))?;
            }
            for kept in refusals::noted(edit.db, refusals::KEPT)? {
                edit.rise_above(believable(kept))?;
            }
            refusals::clear(edit.db)?;
            edit.write("accepted the registry as it was, with any edits made without its key")
        })
    }

    fn mend(
        &self,
        seen: &str,
        work: impl FnOnce(Edit<'_>, Option<Contents>) -> Result<()>,
    ) -> Result<()> {
        self.db.transaction(Access::Write, |db| {
            let stored = Edit::lock(db, self.key.as_ref())?;
            let key = Some(self.mac_holder(&stored)?);
            if !mark(&stored).eq_ignore_ascii_case(seen.trim()) {
                return Err(Error::OtherMark);
            }
            let vouched = stored.vouched.is_some().then(|| stored.obeyed(key)).transpose()?;
            work(Edit::of(db, key, stored)?, vouched)
        })
    }

    fn mac_holder(&self, stored: &Stored) -> Result<&SealKey> {
        let needs_mac = stored.needs_mac(self.key.as_ref())?;
        self.key.as_ref().filter(|_| needs_mac).ok_or(Error::NoMac)
    }
}

/// The vouched copy may be the last of a key, and a changed version would refuse good passwords.
fn keeps_records(vouched: &Contents, found: &Contents) -> Result<()> {
    for (name, org) in &vouched.orgs {
        if found.orgs.get(name).is_none_or(|found| found.key != org.key) {
            return Err(Error::WouldLoseRecords(format!("the key of organization {name}")));
        }
    }
    for (name, app) in &vouched.apps {
        let found = found.apps.get(name).filter(|found| found.digest == app.digest);
        if !found.is_some_and(|found| found.versions.starts_with(&app.versions)) {
            return Err(Error::WouldLoseRecords(format!("the AppID or a version of {name}")));
        }
    }
    Ok(())
}

/// It is long enough that a writer cannot make two sets of edits with one mark.
fn mark(stored: &Stored) -> String {
    let sides = [stored.best(), &stored.rows];
    let sides =
        sides.map(|rows| Vouched { history: History::fresh(), rows: rows.clone() }.encode());
    let hash = sides.iter().fold(Sha512::new(), Sha512::chain_update).finalize();
    base16ct::lower::encode_string(&hash[..20])
}
