//! Apps that came from a backup, and so may lack versions that their records already name.
//!
//! If such a number were given to other settings, right passwords would not match and nothing would
//! say why. So the app gets no new version until its operator has looked at the records.
//!
//! The mark is a standing row in `alerts`, which every release leaves alone and deletes
//! with its app.

use std::collections::BTreeSet;

use crate::db::{Db, params};
use crate::error::Result;
use crate::{AppName, Error, Registry};

const KIND: &str = "versions_unconfirmed";

impl Registry {
    /// The apps that were restored or imported, and get no new version until
    /// [`confirm_versions`](Self::confirm_versions).
    pub fn unconfirmed_apps(&self) -> Result<BTreeSet<AppName>> {
        unconfirmed(&self.db)
    }

    /// Takes the operator's word that no stored record has a version above `highest`.
    pub fn confirm_versions(&self, name: &AppName, highest: u32) -> Result<()> {
        let what = format!("confirmed that no record of app {name} is above version {highest}");
        self.change(what, |edit, all| {
            let (latest, _) = all.app(name)?.latest();
            if highest > latest {
                return Err(Error::LostVersion(name.clone(), latest + 1));
            }
            let delete = "DELETE FROM alerts WHERE subject = $1 AND kind = $2";
            edit.db.run(delete, params![name.to_string(), KIND])
        })
    }
}

pub(crate) fn mark(db: &Db, name: &AppName) -> Result<()> {
    let insert = "INSERT INTO alerts VALUES ($1, $2, 0) ON CONFLICT DO NOTHING";
    db.run(insert, params![name.to_string(), KIND])
}

pub(crate) fn unconfirmed(db: &Db) -> Result<BTreeSet<AppName>> {
    let rows = db.query("SELECT subject FROM alerts WHERE kind = $1", params![KIND])?;
    rows.into_iter().map(|mut row| row.parsed()).collect()
}
