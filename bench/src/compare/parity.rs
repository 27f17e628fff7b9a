//! Making parity and repairing, against par2.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use blindhash_volume::{Progress, parity};

use super::Bench;
use crate::comparison::{Comparison, Goal, missing};
use crate::host::{Program, evict, on_cores};
use crate::scratch::ScratchVolume;

const SECTOR_BYTES: usize = 4096;

/// `volume` has one file. Both sides may use every core, and are timed by the clock.
pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    let create = Comparison::new("Making 5% parity for a file", "MB/s", Some(Goal::AtLeast(10.0)))
        .against("par2 create -r5");
    let repair = Comparison::new("Repairing a sector of a file", "MB/s", Some(Goal::AtLeast(3.0)))
        .against("par2 repair");
    if let Some(reason) = missing(&["par2"]) {
        return Ok(vec![create.note(&reason), repair.note(reason)]);
    }
    let (cores, turns) = (bench.cores.all(), bench.turns);
    let (opened, pool) = (volume.open()?, volume.pool_files()?.remove(0));
    let stored_parity = pool.with_extension("parity");
    let dir = tempfile::tempdir_in(pool.ancestors().nth(2).context("a file is in a volume")?)?;
    let (copy, fresh_parity) = (dir.path().join("pool"), dir.path().join("parity"));
    let megabytes = fs::copy(&pool, &copy)? as f64 / 1e6;
    File::open(&copy)?.sync_all()?;
    let par2 = |words: &[&str]| {
        let finished = Program::named("par2")?.within(dir.path()).args(words).run(&cores)?;
        anyhow::Ok(megabytes / finished.wall.as_secs_f64())
    };

    // Both read the same copy, from the page cache, as they would just after it was written.
    let ours = || {
        File::create(&fresh_parity)?;
        let (header, start) = (opened.manifest.header(), Instant::now());
        on_cores(&cores, || {
            Ok(parity::encode(header, 0, &copy, &fresh_parity, &Progress::default())?)
        })?;
        let rate = megabytes / start.elapsed().as_secs_f64();
        ensure!(fs::read(&fresh_parity)? == fs::read(&stored_parity)?, "the parity is wrong");
        Ok(rate)
    };
    let theirs = || {
        remove_with_extension(dir.path(), "par2")?;
        par2(&["create", "-q", "-r5", "pool.par2", "pool"])
    };
    let create = turns.alternate(create, ours, theirs)?;

    let ours = || {
        let command = volume.command(&["volume", "repair"])?;
        with_damage(&pool, || Ok(megabytes / command.run(&cores)?.wall.as_secs_f64()))
    };
    let theirs = || {
        let rate = with_damage(&copy, || par2(&["repair", "-q", "pool.par2"]));
        // par2 keeps the damaged file as pool.1.
        remove_with_extension(dir.path(), "1").and(rate)
    };
    Ok(vec![create, turns.alternate(repair, ours, theirs)?])
}

/// Zeroes a sector in the middle of a file, empties the cache of it, and has `repair` restore it.
fn with_damage(path: &Path, repair: impl FnOnce() -> Result<f64>) -> Result<f64> {
    let middle = (fs::metadata(path)?.len() / 2).next_multiple_of(SECTOR_BYTES as u64);
    let sector = || {
        let mut sector = [0; SECTOR_BYTES];
        File::open(path)?.read_exact_at(&mut sector, middle).map(|()| sector)
    };
    let before = sector()?;
    File::options().write(true).open(path)?.write_all_at(&[0; SECTOR_BYTES], middle)?;
    evict(path)?;
    let figure = repair()?;
    ensure!(sector()? == before, "{} was not restored", path.display());
    Ok(figure)
}

fn remove_with_extension(dir: &Path, extension: &str) -> Result<()> {
    for entry in fs::read_dir(dir)? {
        let path = entry?.path();
        if path.extension().is_some_and(|found| found == extension) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
