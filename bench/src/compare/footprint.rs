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
    let round =
        |_| Ok((megabytes_a_core(&large_engine, large)?, megabytes_a_core(&small_engine, small)?));
    let pairs = (0..bench.rounds).map(round).collect::<Result<Vec<_>>>()?;

    let idle_percent = |_| {
        let (start, before) = (Instant::now(), cpu_time(large_engine.process.id())?);
        stop::sleep_until(start + bench.duration / 2)?;
        Ok(100.0
            * (cpu_time(large_engine.process.id())? - before).div_duration_f64(start.elapsed()))
    };
    let idle = (0..bench.rounds).map(idle_percent).collect::<Result<_>>()?;

    Ok(vec![
        Comparison::new("Engine memory a core", "MB", Some(Goal::AtMost(64.0)))
            .of_ours(pairs.iter().map(|pair| pair.0).collect()),
        Comparison::new(
            format!("Engine memory a core, {}", large.size),
            "MB",
            Some(Goal::AtMost(1.1)),
        )
        .against(format!("the same with {}", small.size))
        .of_pairs(&pairs)?,
        Comparison::new("Idle engine CPU", "%", Some(Goal::AtMost(1.0))).of_ours(idle),
    ])
}
