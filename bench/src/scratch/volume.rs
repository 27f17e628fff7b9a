//! A volume in a new directory on each mount, which is removed when it is dropped.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use blindhash_packet::PoolSize;
use blindhash_sys::allowed_cores;
use blindhash_volume::{MAX_MOUNTS, Volume};
use tempfile::TempDir;

use crate::host::{Build, Program, evict, open_volume};
use crate::options::PoolArgs;

pub(super) const NAME: &str = "scratch";
/// The space that a byte of the pool takes, with its CRC and parity.
const OVERHEAD: f64 = 1.09;

pub(crate) struct ScratchVolume {
    dirs: Vec<TempDir>,
    pub(crate) size: PoolSize,
    pub(crate) file_size: PoolSize,
}

impl ScratchVolume {
    pub(crate) fn for_load(pool: &PoolArgs) -> Result<Self> {
        let size = pool.size.map_or_else(|| times(pool.file_size, pool.mounts.len() as u32), Ok)?;
        Self::create(&pool.mounts, size, pool.file_size.min(size), pool.copies)
    }

    pub(crate) fn of_files(mounts: &[PathBuf], files: u32, file_size: PoolSize) -> Result<Self> {
        Self::create(mounts, times(file_size, files)?, file_size, 1)
    }

    /// Adds files until it has this many.
    pub(crate) fn grow_to(&mut self, files: u32) -> Result<()> {
        let size = times(self.file_size, files)?;
        if size > self.size {
            self.size = size;
            self.build(self.command(&["volume", "grow"])?)?;
        }
        Ok(())
    }

    pub(crate) fn open(&self) -> Result<Volume> {
        open_volume(&NAME.parse()?, &self.mounts(), &self.home().join("key.pub"))
    }

    /// One copy of each pool file, in order.
    pub(crate) fn pool_files(&self) -> Result<Vec<PathBuf>> {
        let volume = self.open()?;
        let path = |(holders, file): (Vec<usize>, u32)| {
            Ok(volume.mounts[*holders.first().context("a scratch file has gone")?].dir.pool(file))
        };
        volume.holders().into_iter().zip(0..).map(path).collect()
    }

    /// A private directory for other scratch files.
    pub(crate) fn home(&self) -> &Path {
        self.dirs[0].path()
    }

    /// `blindhash WORDS NAME --mount … --trust …`.
    pub(crate) fn command(&self, words: &[&str]) -> Result<Program> {
        self.command_of(&Build::default(), words)
    }

    pub(super) fn command_of(&self, build: &Build, words: &[&str]) -> Result<Program> {
        Ok(self.untrusting(build, words)?.flag("--trust", self.home().join("key.pub")))
    }

    fn create(
        mounts: &[PathBuf],
        size: PoolSize,
        file_size: PoolSize,
        copies: u32,
    ) -> Result<Self> {
        ensure!(mounts.len() <= MAX_MOUNTS, "a volume has at most {MAX_MOUNTS} mounts");
        let needed = size.bytes() as f64 * f64::from(copies) * OVERHEAD / mounts.len() as f64;
        let dirs = mounts.iter().map(|mount| new_dir(mount, needed)).collect::<Result<_>>()?;
        let volume = Self { dirs, size, file_size };
        let keygen = Program::named("blindhash")?.args(["volume", "keygen"]);
        keygen.flag("--out", volume.home().join("key")).run(&allowed_cores()?)?;
        let create = volume
            .untrusting(&Build::default(), &["volume", "create"])?
            .flag("--copies", copies.to_string());
        volume.build(create.flag("--file-size", file_size.to_string()))?;
        Ok(volume)
    }

    fn build(&self, program: Program) -> Result<()> {
        eprintln!("making a scratch volume of {}", self.size);
        let program = program.flag("--size", self.size.to_string()).show_errors();
        program.flag("--sign-key", self.home().join("key.key")).run(&allowed_cores()?)?;
        self.pool_files()?.iter().try_for_each(|path| evict(path))
    }

    fn untrusting(&self, build: &Build, words: &[&str]) -> Result<Program> {
        Ok(build.command(words)?.args([NAME]).each("--mount", self.mounts()))
    }

    fn mounts(&self) -> Vec<PathBuf> {
        self.dirs.iter().map(|dir| dir.path().to_owned()).collect()
    }
}

fn new_dir(mount: &Path, needed_bytes: f64) -> Result<TempDir> {
    let cannot = || format!("cannot make a scratch directory in {}", mount.display());
    let space = rustix::fs::statvfs(mount).with_context(cannot)?;
    let (free_gb, needed_gb) = ((space.f_bavail * space.f_frsize) as f64 / 1e9, needed_bytes / 1e9);
    let path = mount.display();
    ensure!(free_gb >= needed_gb, "{path} has {free_gb:.1} GB free, and needs {needed_gb:.1} GB");
    let mut builder = tempfile::Builder::new();
    builder.prefix("bhbench-").permissions(Permissions::from_mode(0o700));
    builder.tempdir_in(mount).with_context(cannot)
}

fn times(file_size: PoolSize, files: u32) -> Result<PoolSize> {
    Ok(PoolSize::from_bytes(file_size.bytes() * u64::from(files))?)
}
