//! A full verification, against `sha512sum` and against what the drives and the cores can do.

use std::time::Instant;

use anyhow::Result;
use blindhash_kernels::Stream;

use super::{Bench, fio};
use crate::comparison::{Comparison, Goal, missing};
use crate::host::{Program, on_cores};
use crate::scratch::ScratchVolume;

/// What each lane hashes again and again. All of it stays in the CPU's cache.
const LANE_BYTES: usize = 1 << 15;

/// Both sides check the same pool and parity files against the spec.
pub(super) fn cpu(bench: &Bench, volume: &ScratchVolume) -> Result<Comparison> {
    let comparison =
        Comparison::new("CPU to verify eight files", "s", Some(Goal::AtMost(1.0 / 3.0)))
            .against("sha512sum");
    if let Some(reason) = missing(&["sha512sum"]) {
        return Ok(comparison.note(reason));
    }
    let (cores, opened) = (bench.cores.all(), volume.open()?);
    let ours = || Ok(verify(bench, volume)?.run(&cores)?.cpu.as_secs_f64());
    let theirs = || {
        let check = |mount: &blindhash_volume::Mount| {
            let program = Program::named("sha512sum")?.within(mount.dir.path());
            Ok(program.args(["-c", "--ignore-missing", "spec"]).run(&cores)?.cpu.as_secs_f64())
        };
        opened.mounts.iter().map(check).sum()
    };
    bench.turns.alternate(comparison, ours, theirs)
}

/// `volume` makes one that has a file for each lane of each core, or more.
pub(super) fn rate(
    bench: &Bench,
    volume: impl FnOnce(u32) -> Result<ScratchVolume>,
) -> Result<Comparison> {
    let comparison = Comparison::new("Verifying, on every core", "MB/s", Some(Goal::AtLeast(0.9)))
        .against("the slower of fio and hashing alone");
    if let Some(reason) = missing(&["fio"]) {
        return Ok(comparison.note(reason));
    }
    let cores = bench.cores.all();
    let volume = volume((cores.len() * bench.tuning.kernel.lanes()) as u32)?;
    let manifest = volume.open()?.manifest;
    let bytes: u64 = (0..manifest.file_count()).map(|file| manifest.stored_bytes(file)).sum();
    let ours = || Ok(bytes as f64 / 1e6 / verify(bench, &volume)?.run(&cores)?.wall.as_secs_f64());
    let mut last = (0.0, 0.0);
    let theirs = || {
        last = (fio::sequential_rate(&volume, &cores)? / 1e6, hashing_rate(bench, &cores)? / 1e6);
        Ok(last.0.min(last.1))
    };
    let comparison = bench.turns.alternate(comparison, ours, theirs)?;
    let (read, hashed) = last;
    Ok(comparison
        .note(format!("last round: fio read {read:.0} MB/s; the cores hashed {hashed:.0}")))
}

fn verify(bench: &Bench, volume: &ScratchVolume) -> Result<Program> {
    Ok(volume.command(&["volume", "verify"])?.flag("--kernel", bench.tuning.kernel.to_string()))
}

/// The bytes a second that all of `cores` hash at once, with every lane full.
fn hashing_rate(bench: &Bench, cores: &[usize]) -> Result<f64> {
    let (kernel, data) = (bench.tuning.kernel, vec![0x5a; LANE_BYTES]);
    let hash = || {
        let (mut streams, start, mut bytes) =
            (vec![Stream::default(); kernel.lanes()], Instant::now(), 0);
        while start.elapsed() < bench.duration {
            kernel.absorb(&mut Vec::from_iter(streams.iter_mut().map(|it| (it, &data[..]))));
            bytes += streams.len() * LANE_BYTES;
        }
        Ok(bytes as f64 / start.elapsed().as_secs_f64())
    };
    std::thread::scope(|scope| {
        let start = |&core: &usize| scope.spawn(move || on_cores(&[core], hash));
        let threads: Vec<_> = cores.iter().map(start).collect();
        threads.into_iter().map(|thread| thread.join().expect("hashing does not panic")).sum()
    })
}
