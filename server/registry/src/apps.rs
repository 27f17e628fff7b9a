//! Changes to apps. A version is only ever added.

use blindhash_packet::{AppId, Name, PoolSize, ReadCount};

use crate::db::{Db, params};
use crate::edit::Edit;
use crate::error::Result;
use crate::rows::Table;
use crate::{
    App, AppName, AppSettings, Contents, Error, Registry, Version, earlier, now_ms, restored,
    tokens,
};

/// What a new version should have.
#[derive(Clone, Debug, Default)]
pub struct VersionChange {
    /// By default, the latest version's.
    pub volume: Option<Name>,
    /// By default the whole volume, unless only the read count is given.
    pub pool_size: Option<PoolSize>,
    /// By default, the latest version's.
    pub read_count: Option<ReadCount>,
}

impl Registry {
    /// Makes an app with its version 1, by default on the whole volume.
    pub fn create_app(
        &self,
        name: &AppName,
        app_id: &AppId,
        volume: &Name,
        pool_size: Option<PoolSize>,
        read_count: ReadCount,
    ) -> Result<Version> {
        self.change_and_tell(|edit, all| {
            all.org(&name.org)?;
            let pool_size = pool_size.unwrap_or(all.volume(volume)?.size);
            let version = Version { volume: volume.clone(), pool_size, read_count };
            let app = App {
                digest: app_id.digest(),
                enabled: true,
                modified_ms: now_ms(),
                settings: AppSettings::default(),
                versions: vec![version.clone()],
                tokens: Default::default(),
                unlocks: Vec::new(),
            };
            insert(edit, &all, name, &app)?;
            let what = format!("created app {name}: {}", version.describe(1));
            Ok((version, what))
        })
    }

    /// Adds a version, and returns it with its number.
    pub fn upgrade_app(&self, name: &AppName, change: &VersionChange) -> Result<(u32, Version)> {
        self.change_and_tell(|edit, all| {
            let app = all.app(name)?;
            let (number, latest) = app.latest();
            if restored::unconfirmed(edit.db)?.contains(name) {
                return Err(Error::Unconfirmed(name.clone(), number + 1));
            }
            let volume = change.volume.clone().unwrap_or_else(|| latest.volume.clone());
            let kept = (volume == latest.volume && change.read_count.is_some())
                .then_some(latest.pool_size);
            let version = Version {
                pool_size: change.pool_size.or(kept).unwrap_or(all.volume(&volume)?.size),
                read_count: change.read_count.unwrap_or(latest.read_count),
                volume,
            };
            if version == *latest {
                return Err(Error::NoChange(name.clone(), number));
            }
            check_version(&all, name, &version)?;
            add_version(edit, name, app, &version)?;
            let what = format!("upgraded app {name}: {}", version.describe(number + 1));
            Ok(((number + 1, version), what))
        })
    }

    /// Makes again a version that a restore lost. It must be the next, and exactly as it was.
    pub fn remake_version(&self, name: &AppName, number: u32, version: &Version) -> Result<()> {
        self.change(format!("remade app {name}: {}", version.describe(number)), |edit, all| {
            let app = all.app(name)?;
            let next = app.latest().0 + 1;
            if number != next {
                return Err(Error::NotNext(name.clone(), next));
            }
            check_version(&all, name, version)?;
            add_version(edit, name, app, version)
        })
    }

    /// Changes an app's settings.
    pub fn set_app(&self, name: &AppName, change: impl FnOnce(&mut AppSettings)) -> Result<()> {
        self.change_and_tell(|edit, all| {
            let (before, mut app) = (&all.app(name)?.settings, all.app(name)?.clone());
            change(&mut app.settings);
            require_schema(edit.db, &app.settings)?;
            update(edit, name, &app)?;
            Ok(((), format!("set app {name}: {}", app.settings.changes_from(before))))
        })
    }

    /// Enables or disables an app.
    pub fn enable_app(&self, name: &AppName, enabled: bool) -> Result<()> {
        let what = format!("{} app {name}", if enabled { "enabled" } else { "disabled" });
        self.change(what, |edit, all| {
            update(edit, name, &App { enabled, ..all.app(name)?.clone() })
        })
    }

    /// Deletes an app, which must be disabled.
    pub fn delete_app(&self, name: &AppName) -> Result<()> {
        self.change(format!("deleted app {name}"), |edit, all| delete(edit, name, all.app(name)?))
    }
}

pub(crate) fn insert(edit: &mut Edit<'_>, all: &Contents, name: &AppName, app: &App) -> Result<()> {
    if all.apps.contains_key(name) {
        return Err(Error::Exists(format!("app {name}")));
    }
    if let Some((other, _)) = all.apps.iter().find(|(_, other)| other.digest == app.digest) {
        return Err(Error::AppIdInUse(other.clone()));
    }
    app.versions.iter().try_for_each(|version| check_version(all, name, version))?;
    require_schema(edit.db, &app.settings)?;
    put(edit, name, app)?;
    app.tokens.iter().try_for_each(|(label, token)| tokens::insert(edit, name, label, token))?;
    app.versions
        .iter()
        .zip(1..)
        .for_each(|(version, number)| put_version(edit, name, number, version));
    Ok(())
}

pub(crate) fn add_version(
    edit: &mut Edit<'_>,
    name: &AppName,
    app: &App,
    version: &Version,
) -> Result<()> {
    put_version(edit, name, app.versions.len() as u64 + 1, version);
    update(edit, name, app)
}

pub(crate) fn delete(edit: &mut Edit<'_>, name: &AppName, app: &App) -> Result<()> {
    if app.enabled {
        return Err(Error::Enabled(name.clone()));
    }
    for table in [Table::Apps, Table::Versions, Table::Tokens, Table::Unlocks] {
        edit.rows.remove(table, params![&name.org, &name.app]);
    }
    let traces = ["DELETE FROM counts WHERE subject = $1", "DELETE FROM alerts WHERE subject = $1"];
    traces.into_iter().try_for_each(|sql| edit.db.run(sql, params![name.to_string()]))
}

fn require_schema(db: &Db, settings: &AppSettings) -> Result<()> {
    settings.first_of_schema_2().map_or(Ok(()), |flag| earlier::rule_out(db, flag))
}

fn check_version(all: &Contents, name: &AppName, version: &Version) -> Result<()> {
    let volume = all.volume(&version.volume)?;
    if let Some(owner) = volume.owner.clone().filter(|owner| *owner != name.org) {
        return Err(Error::PrivateVolume(version.volume.clone(), owner));
    }
    if version.pool_size > volume.size {
        let (wanted, size) = (version.pool_size, volume.size);
        return Err(Error::PoolTooLarge { wanted, volume: version.volume.clone(), size });
    }
    Ok(())
}

fn put_version(edit: &mut Edit<'_>, name: &AppName, number: u64, version: &Version) {
    let Version { volume, pool_size, read_count } = version;
    let row = params![&name.org, &name.app, number, volume, *pool_size, *read_count];
    edit.rows.put(Table::Versions, row);
}

fn update(edit: &mut Edit<'_>, name: &AppName, app: &App) -> Result<()> {
    // Clients compare `lastModified`, so it must rise even if a clock is behind.
    put(edit, name, &App { modified_ms: now_ms().max(app.modified_ms + 1), ..app.clone() })
}

fn put(edit: &mut Edit<'_>, name: &AppName, app: &App) -> Result<()> {
    app.settings.check()?;
    let settings = serde_json::to_string(&app.settings).expect("settings serialize");
    let row = params![&name.org, &name.app, &app.digest.0, app.enabled, app.modified_ms, settings];
    edit.rows.put(Table::Apps, row);
    Ok(())
}
