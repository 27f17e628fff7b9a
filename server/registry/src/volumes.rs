//! Changes to volumes and their engines.

use blindhash_packet::{Name, PoolSize};

use crate::db::params;
use crate::edit::Edit;
use crate::error::Result;
use crate::rows::Table;
use crate::seal::Place;
use crate::{AppName, EngineAddress, Error, Probe, Registry, Version, Volume, apps, restored};

const MAX_ENGINES: usize = 256;

impl Volume {
    /// A volume whose size is the largest that `probes` have.
    pub fn new(
        probes: Vec<Probe>,
        engines: Vec<EngineAddress>,
        owner: Option<Name>,
    ) -> Result<Self> {
        Ok(Self { size: probed_size(&probes)?, owner, engines, probes })
    }
}

impl Registry {
    /// Registers a volume.
    pub fn add_volume(&self, name: &Name, volume: &Volume) -> Result<()> {
        let engines: Vec<_> = volume.engines.iter().map(ToString::to_string).collect();
        let what = format!("registered volume {name}: {}, at {}", volume.size, engines.join(" "));
        self.change(what, |edit, all| {
            if all.volumes.contains_key(name) {
                return Err(Error::Exists(format!("volume {name}")));
            }
            volume.owner.as_ref().map(|owner| all.org(owner)).transpose()?;
            insert(edit, name, volume)
        })
    }

    /// Records a growth to the size of `probes`. Returns the apps that took it up by themselves,
    /// with their new versions. None of the [unconfirmed](Self::unconfirmed_apps) does.
    pub fn grow_volume(&self, name: &Name, probes: &[Probe]) -> Result<Vec<(AppName, u32)>> {
        let size = probed_size(probes)?;
        self.change_and_tell(|edit, all| {
            let before = all.volume(name)?.size;
            if size <= before {
                return Err(Error::NotLarger(name.clone(), before));
            }
            put(edit, name, size, all.volume(name)?);
            // With the last size's probes, an engine that has yet to grow still serves that size.
            let sizes = all.volume(name)?.probes.iter().map(|probe| probe.query.pool_size);
            for older in sizes.filter(|&size| size < before) {
                edit.rows.remove(Table::Probes, params![name, older]);
            }
            put_probes(edit, name, probes)?;
            let (mut grown, unconfirmed) = (Vec::new(), restored::unconfirmed(edit.db)?);
            for (app_name, app) in all.apps.iter().filter(|(_, app)| app.settings.auto_grow) {
                let (number, latest) = app.latest();
                if latest.volume == *name && !unconfirmed.contains(app_name) {
                    let version = Version { pool_size: size, ..latest.clone() };
                    apps::add_version(edit, app_name, app, &version)?;
                    grown.push((app_name.clone(), number + 1));
                }
            }
            let apps = grown.iter().map(|(app, number)| format!(", and {app} to version {number}"));
            let what = format!("grew volume {name} to {size}{}", apps.collect::<String>());
            Ok((grown, what))
        })
    }

    /// Gives a volume one more engine.
    pub fn add_engine(&self, volume: &Name, engine: EngineAddress) -> Result<()> {
        self.change(format!("added engine {engine} to volume {volume}"), |edit, all| {
            let engines = &all.volume(volume)?.engines;
            if engines.contains(&engine) {
                return Err(Error::Exists(format!("engine {engine} of volume {volume}")));
            }
            insert_engines(edit, volume, &[engine], engines.len())
        })
    }

    /// Takes an engine from a volume.
    pub fn remove_engine(&self, volume: &Name, engine: EngineAddress) -> Result<()> {
        self.change(format!("removed engine {engine} from volume {volume}"), |edit, all| {
            if !all.volume(volume)?.engines.contains(&engine) {
                return Err(Error::NoEngine(volume.clone(), engine));
            }
            edit.rows.remove(Table::Engines, params![volume, engine.to_string()]);
            Ok(())
        })
    }
}

pub(crate) fn insert(edit: &mut Edit<'_>, name: &Name, volume: &Volume) -> Result<()> {
    put(edit, name, volume.size, volume);
    insert_engines(edit, name, &volume.engines, 0)?;
    put_probes(edit, name, &volume.probes)
}

fn put(edit: &mut Edit<'_>, name: &Name, size: PoolSize, volume: &Volume) {
    let owner = volume.owner.as_ref().map_or("", Name::as_str);
    edit.rows.put(Table::Volumes, params![name, size, owner]);
}

fn insert_engines(
    edit: &mut Edit<'_>,
    volume: &Name,
    engines: &[EngineAddress],
    before: usize,
) -> Result<()> {
    if before + engines.len() > MAX_ENGINES {
        return Err(Error::Limit(format!("a volume has at most {MAX_ENGINES} engines")));
    }
    engines.iter().for_each(|it| edit.rows.put(Table::Engines, params![volume, it.to_string()]));
    Ok(())
}

pub(crate) fn put_probes(edit: &mut Edit<'_>, volume: &Name, probes: &[Probe]) -> Result<()> {
    probes.iter().try_for_each(|Probe { query, salt2 }| {
        let (key, indexer) =
            (Place::Probe(volume).store(edit.key, &query.org_key)?, query.indexer.expose());
        let row = params![volume, query.pool_size, query.read_count, indexer, key, salt2.expose()];
        edit.rows.put(Table::Probes, row);
        Ok(())
    })
}

fn probed_size(probes: &[Probe]) -> Result<PoolSize> {
    let size = probes.iter().map(|probe| probe.query.pool_size).max();
    size.filter(|_| probes.len() <= 16).ok_or(Error::Limit("a volume has 1 to 16 probes".into()))
}
