//! What `dev` keeps in its directory. Each step makes only what is missing, so a start that was cut
//! short goes on the next time.

use std::fs::{DirBuilder, File};
use std::net::SocketAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use blindhash_engine_daemon::read_trust;
use blindhash_packet::{AppId, Name, OrgKey, PoolSize, ReadCount};
use blindhash_registry::{AppName, EngineAddress, Registry, Transport, Volume};
use blindhash_volume::{Build, Error, Progress, SignKey, Trust};
use zeroize::Zeroizing;

use crate::files::{read_hex, read_sign_key, write_new};
use crate::probes::Network;

/// The size of its volume.
pub const SIZE: PoolSize = PoolSize::from_mb(16).expect("it is not zero");
const FILE_SIZE: PoolSize = PoolSize::from_mb(4).expect("it is not zero");
/// The file with the URL, the AppID and the CA.
pub const FACTS: &str = "dev.json";

/// The directory, which no other `dev` is using.
pub struct Directory {
    path: PathBuf,
    _lock: File,
}

/// The name of its volume.
pub fn volume() -> Name {
    "main".parse().expect("it is a name")
}

impl Directory {
    /// Makes it if need be, and locks it.
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
        let path = made
            .and_then(|()| path.canonicalize())
            .with_context(|| format!("cannot make {}", path.display()))?;
        let lock = File::open(&path)?;
        lock.try_lock()
            .map_err(|_| anyhow!("another `blindhash dev` is using {}", path.display()))?;
        // Whoever waits for this file must not find the last run's port in it.
        let _ = std::fs::remove_file(path.join(FACTS));
        Ok(Self { path, _lock: lock })
    }

    /// The path of a file in it.
    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The volume's mounts.
    pub fn mounts(&self) -> Vec<PathBuf> {
        vec![self.join("pool")]
    }

    /// The registry's file.
    pub fn registry(&self) -> anyhow::Result<String> {
        self.join("registry.db")
            .to_str()
            .map(String::from)
            .context("the directory's path is not UTF-8")
    }

    /// The path of a file, which is first written from `make` if it does not exist.
    pub(crate) fn file(
        &self,
        name: &str,
        make: impl FnOnce() -> anyhow::Result<Zeroizing<String>>,
    ) -> anyhow::Result<PathBuf> {
        let path = self.join(name);
        if !path.exists() {
            write_new(&path, make()?.as_bytes())?;
        }
        Ok(path)
    }

    /// Makes the volume and its key, and returns the trust in that key.
    pub fn make_volume(&self) -> anyhow::Result<Trust> {
        let key = read_sign_key(
            &self.file("volume.key", || Ok(SignKey::generate()?.expose_armored()?))?,
        )?;
        let trust = read_trust(&[self.file("volume.pub", || Ok(key.public_armored()?.into()))?])?;
        let (name, mounts, progress) = (&volume(), &self.mounts(), &Progress::default());
        if let Err(Error::NotFound { .. }) = blindhash_volume::Volume::open(name, mounts, &trust) {
            Build { name, mounts, size: SIZE, copies: None, sign_key: Some(&key), progress }
                .create(FILE_SIZE)?;
        }
        Ok(trust)
    }

    /// Makes the registry's volume, organization and app, and gives the volume this run's engine.
    pub fn register(&self, socket: SocketAddr) -> anyhow::Result<AppId> {
        let app_id =
            read_hex(&self.file("app_id", || Ok(AppId::random()?.expose_hex()))?, AppId::from_hex)?;
        let (registry, name) = (Registry::open(&self.registry()?)?, &volume());
        let (all, engine) =
            (registry.contents()?, EngineAddress { transport: Transport::Udp, socket });
        if let Ok(known) = all.volume(name) {
            let _answered = Network::default().check(engine, &known.probes).with_context(|| {
                format!(
                    "the pool is not the one that was registered; remove {} to start afresh",
                    self.path.display()
                )
            })?;
            known.engines.iter().try_for_each(|&old| registry.remove_engine(name, old))?;
            registry.add_engine(name, engine)?;
        } else {
            let probes =
                Network::default().make_probes(&[engine], &[], SIZE, &OrgKey::random()?)?;
            registry.add_volume(name, &Volume::new(probes, vec![engine], None)?)?;
        }
        let app: AppName = "dev/app".parse()?;
        if all.org(&app.org).is_err() {
            registry.create_org(&app.org, &OrgKey::random()?)?;
        }
        if all.app(&app).is_err() {
            registry.create_app(&app, &app_id, name, None, ReadCount::DEFAULT)?;
        }
        Ok(app_id)
    }
}
