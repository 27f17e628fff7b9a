//! Changes to organizations.

use blindhash_packet::{Name, OrgKey};

use crate::db::{Db, params};
use crate::error::Result;
use crate::seal::Place;
use crate::{Contents, Error, Org, Registry, SealKey, apps, now_ms};

impl Registry {
    /// Makes an organization.
    pub fn create_org(&self, name: &Name, key: &OrgKey) -> Result<()> {
        self.change(format!("created organization {name}"), |db, all| {
            insert(
                db,
                self.key.as_ref(),
                &all,
                name,
                &Org { key: key.clone(), created_ms: now_ms() },
            )
        })
    }

    /// Deletes an organization, its key, its apps and its private volumes. No app may be enabled.
    pub fn delete_org(&self, name: &Name) -> Result<()> {
        self.change(format!("deleted organization {name}, with its apps"), |db, all| {
            all.org(name)?;
            all.apps_of(name).try_for_each(|(name, app)| apps::delete(db, name, app))?;
            db.run("DELETE FROM volumes WHERE owner = $1", params![name])?;
            db.run("DELETE FROM orgs WHERE name = $1", params![name])
        })
    }
}

pub(crate) fn insert(
    db: &Db,
    seal: Option<&SealKey>,
    all: &Contents,
    name: &Name,
    org: &Org,
) -> Result<()> {
    if all.orgs.contains_key(name) {
        return Err(Error::Exists(format!("organization {name}")));
    }
    let key = Place::Org(name).store(seal, &org.key)?;
    db.run("INSERT INTO orgs VALUES ($1, $2, $3)", params![name, key, org.created_ms])
}
