//! What a `uring` engine takes from its host: memory under load, and CPU when idle.

use std::time::Instant;

use anyhow::Result;

use super::{Bench, udp_target};
use crate::comparison::{Comparison, Goal};
use crate::host::{cpu_time, resident_bytes};
use crate::load::Load;
use crate::scratch::{Daemon, ScratchVolume};
use crate::stop;

/// `large` is ten times `small`.
pub(super) fn compare(
    bench: &Bench,
    small: &ScratchVolume,
    large: &ScratchVolume,
) -> Result<Vec<Comparison>> {
    let cores = &bench.cores.measured;
    let start = |volume: &ScratchVolume| volume.start_engine("uring", &bench.tuning, cores);
    let (small_engine, large_engine) = (start(small)?, start(large)?);
    // Enough requests to use every slot of every core.
    let load = Load { duration: bench.duration / 4, ..bench.saturating(4 * cores.len()) };
    let megabytes_a_core = |engine: &Daemon, volume| {
        load.run(&udp_target(engine, volume)?)?;
        anyhow::Ok(resident_bytes(engine.process.id())? as f64 / 1e6 / cores.len() as f64)
    };
    let growth = Comparison::new(
        format!("Engine memory a core, {}", large.size),
        "MB",
        Some(Goal::AtMost(1.1)),
    );
    let mut megabytes = Vec::new();
    let [growth] =
        bench.turns.take([growth.against(format!("the same with {}", small.size))], |_| {
            let pair =
                (megabytes_a_core(&large_engine, large)?, megabytes_a_core(&small_engine, small)?);
            megabytes.push(pair.0);
            Ok([pair])
        })?;

    let idle_percent = |_| {
        let (start, before) = (Instant::now(), cpu_time(large_engine.process.id())?);
        stop::sleep_until(start + 2 * bench.duration)?;
        Ok(100.0
            * (cpu_time(large_engine.process.id())? - before).div_duration_f64(start.elapsed()))
    };
    let idle = (0..bench.turns.least).map(idle_percent).collect::<Result<_>>()?;

    Ok(vec![
        Comparison::new("Engine memory a core", "MB", Some(Goal::AtMost(25.0))).of_ours(megabytes),
        growth,
        Comparison::new("Idle engine CPU", "%", Some(Goal::AtMost(1.0))).of_ours(idle),
    ])
}
