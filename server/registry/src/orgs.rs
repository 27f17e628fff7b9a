//! Changes to organizations.

use blindhash_packet::{Name, OrgKey};

use crate::db::params;
use crate::edit::Edit;
use crate::error::Result;
use crate::rows::Table;
use crate::seal::Place;
use crate::{Contents, Error, Org, Registry, apps, now_ms};

impl Registry {
    /// Makes an organization.
    pub fn create_org(&self, name: &Name, key: &OrgKey) -> Result<()> {
        self.change(format!("created organization {name}"), |edit, all| {
            insert(edit, &all, name, &Org { key: key.clone(), created_ms: now_ms() })
        })
    }

    /// Deletes an organization, its key, its apps and its private volumes. No app may be enabled.
    pub fn delete_org(&self, name: &Name) -> Result<()> {
        self.change(format!("deleted organization {name}, with its apps"), |edit, all| {
            all.org(name)?;
            all.apps_of(name).try_for_each(|(name, app)| apps::delete(edit, name, app))?;
            for (volume, _) in all.volumes.iter().filter(|(_, it)| it.owner.as_ref() == Some(name))
            {
                for table in [Table::Volumes, Table::Engines, Table::Probes] {
                    edit.rows.remove(table, params![volume]);
                }
            }
            edit.rows.remove(Table::Orgs, params![name]);
            Ok(())
        })
    }
}

pub(crate) fn insert(edit: &mut Edit<'_>, all: &Contents, name: &Name, org: &Org) -> Result<()> {
    if all.orgs.contains_key(name) {
        return Err(Error::Exists(format!("organization {name}")));
    }
    put(edit, name, org)
}

pub(crate) fn put(edit: &mut Edit<'_>, name: &Name, org: &Org) -> Result<()> {
    let key = Place::Org(name).store(edit.key, &org.key)?;
    edit.rows.put(Table::Orgs, params![name, key, org.created_ms]);
    Ok(())
}
