//! Changes to volumes and their engines.

use blindhash_packet::{Name, PoolSize};

use crate::db::{Db, params};
use crate::error::Result;
use crate::seal::Place;
use crate::{
    AppName, EngineAddress, Error, Probe, Registry, SealKey, Version, Volume, apps, restored,
};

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
        self.change(what, |db, all| {
            if all.volumes.contains_key(name) {
                return Err(Error::Exists(format!("volume {name}")));
            }
            volume.owner.as_ref().map(|owner| all.org(owner)).transpose()?;
            insert(db, self.key.as_ref(), name, volume)
        })
    }

    /// Records a growth to the size of `probes`. Returns the apps that took it up by themselves,
    /// with their new versions. None of the [unconfirmed](Self::unconfirmed_apps) does.
    pub fn grow_volume(&self, name: &Name, probes: &[Probe]) -> Result<Vec<(AppName, u32)>> {
        let size = probed_size(probes)?;
        self.change_and_tell(|db, all| {
            let before = all.volume(name)?.size;
            if size <= before {
                return Err(Error::NotLarger(name.clone(), before));
            }
            db.run("UPDATE volumes SET size_mb = $2 WHERE name = $1", params![name, size])?;
            // With the last size's probes, an engine that has yet to grow still serves that size.
            db.run(
                "DELETE FROM probes WHERE volume = $1 AND pool_size_mb < $2",
                params![name, before],
            )?;
            insert_probes(db, self.key.as_ref(), name, probes)?;
            let (mut grown, unconfirmed) = (Vec::new(), restored::unconfirmed(db)?);
            for (app_name, app) in all.apps.iter().filter(|(_, app)| app.settings.auto_grow) {
                let (number, latest) = app.latest();
                if latest.volume == *name && !unconfirmed.contains(app_name) {
                    let version = Version { pool_size: size, ..latest.clone() };
                    apps::add_version(db, app_name, app, &version)?;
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
        self.change(format!("added engine {engine} to volume {volume}"), |db, all| {
            let engines = &all.volume(volume)?.engines;
            if engines.contains(&engine) {
                return Err(Error::Exists(format!("engine {engine} of volume {volume}")));
            }
            insert_engines(db, volume, &[engine], engines.len())
        })
    }

    /// Takes an engine from a volume.
    pub fn remove_engine(&self, volume: &Name, engine: EngineAddress) -> Result<()> {
        self.change(format!("removed engine {engine} from volume {volume}"), |db, all| {
            if !all.volume(volume)?.engines.contains(&engine) {
                return Err(Error::NoEngine(volume.clone(), engine));
            }
            let delete = "DELETE FROM engines WHERE volume = $1 AND address = $2";
            db.run(delete, params![volume, engine.to_string()])
        })
    }
}

pub(crate) fn insert(db: &Db, seal: Option<&SealKey>, name: &Name, volume: &Volume) -> Result<()> {
    let owner = volume.owner.as_ref().map_or("", Name::as_str);
    db.run("INSERT INTO volumes VALUES ($1, $2, $3)", params![name, volume.size, owner])?;
    insert_engines(db, name, &volume.engines, 0)?;
    insert_probes(db, seal, name, &volume.probes)
}

fn insert_engines(db: &Db, volume: &Name, engines: &[EngineAddress], before: usize) -> Result<()> {
    if before + engines.len() > MAX_ENGINES {
        return Err(Error::Limit(format!("a volume has at most {MAX_ENGINES} engines")));
    }
    let insert = "INSERT INTO engines VALUES ($1, $2) ON CONFLICT DO NOTHING";
    engines.iter().try_for_each(|engine| db.run(insert, params![volume, engine.to_string()]))
}

pub(crate) fn insert_probes(
    db: &Db,
    seal: Option<&SealKey>,
    volume: &Name,
    probes: &[Probe],
) -> Result<()> {
    probes.iter().try_for_each(|Probe { query, salt2 }| {
        let (key, indexer) =
            (Place::Probe(volume).store(seal, &query.org_key)?, query.indexer.expose());
        let row = params![volume, query.pool_size, query.read_count, key, indexer, salt2.expose()];
        db.run("INSERT INTO probes VALUES ($1, $2, $3, $4, $5, $6)", row)
    })
}

fn probed_size(probes: &[Probe]) -> Result<PoolSize> {
    let size = probes.iter().map(|probe| probe.query.pool_size).max();
    size.filter(|_| probes.len() <= 16).ok_or(Error::Limit("a volume has 1 to 16 probes".into()))
}
