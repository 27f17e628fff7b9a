//! The engine on the drives, loaded over UDP.

use anyhow::{Result, bail};
use blindhash_packet::ReadCount;

use super::fio::Fio;
use super::{Bench, udp_target};
use crate::comparison::{Comparison, Goal, missing};
use crate::host::evict;
use crate::load::{Load, Target};
use crate::scratch::ScratchVolume;

pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    volume.pool_files()?.iter().try_for_each(|path| evict(path))?;
    let engine = volume.start_engine(&bench.io, &bench.tuning, &bench.cores.measured)?;
    if let Some(reason) = engine.falls_short_of(&bench.io, false) {
        bail!("the engine cannot use --io {}: {reason}", bench.io);
    }
    let target = udp_target(&engine, volume)?;
    let saturating = bench.saturating(bench.cores.measured.len());
    let mut comparisons = against_fio(bench, volume, &target, saturating)?;
    comparisons.extend(around_saturation(bench, &target, saturating)?);
    Ok(comparisons)
}

fn against_fio(
    bench: &Bench,
    volume: &ScratchVolume,
    target: &Target,
    saturating: Load<'_>,
) -> Result<Vec<Comparison>> {
    let reads = Comparison::new("Reads on disk, through UDP", "reads/s", Some(Goal::AtLeast(0.95)))
        .against("fio's best");
    let lone = Comparison::new("Median latency of a lone request", "µs", Some(Goal::AtMost(1.25)))
        .against("fio's batch of 64 reads");
    if let Some(reason) = missing(&["fio"]) {
        return Ok(vec![reads.note(&reason), lone.note(reason)]);
    }
    let fio = Fio::new(bench, volume)?;
    let queue = fio.best_queue()?;
    let reads = reads.note(format!("fio did best with {queue}")).alternate(
        bench.rounds,
        || Ok(saturating.run(target)?.answers_per_second * ReadCount::DEFAULT.get() as f64),
        || fio.reads_per_second(queue, bench.duration),
    )?;
    let lone = lone.alternate(
        bench.rounds,
        || Ok(Load { concurrency: 1, ..saturating }.run(target)?.latency_us.p50),
        || fio.batch_microseconds(),
    )?;
    Ok(vec![reads, lone])
}

/// Each round finds the saturation rate afresh, then offers 70% of it, then twice it.
fn around_saturation(bench: &Bench, target: &Target, closed: Load<'_>) -> Result<[Comparison; 2]> {
    let (mut tails, mut overloads, mut generator_bound) = (Vec::new(), Vec::new(), [false; 2]);
    for _ in 0..bench.rounds {
        let saturation = closed.run(target)?.answers_per_second;
        let offer =
            |share: f64| Load { rate: Some((saturation * share).max(1.0)), ..closed }.run(target);
        let (busy, flooded) = (offer(0.7)?, offer(2.0)?);
        tails.push((busy.latency_us.p99, busy.latency_us.p50));
        overloads.push((flooded.answers_per_second, saturation));
        generator_bound[0] |= busy.generator_bound;
        generator_bound[1] |= flooded.generator_bound;
        // What is left of the flood waits in the engine for up to two seconds.
        closed.run(target)?;
    }
    let tail = Comparison::new("p99 at 70% of saturation", "µs", Some(Goal::AtMost(4.0)));
    let overload =
        Comparison::new("Answers at twice saturation", "req/s", Some(Goal::AtLeast(0.95)));
    let noted = |comparison: Comparison, bound| match bound {
        true => comparison.note("the load generator was the limit in some round"),
        false => comparison,
    };
    Ok([
        noted(tail.against("the median at that load"), generator_bound[0]).of_pairs(&tails)?,
        noted(overload.against("the saturation rate"), generator_bound[1]).of_pairs(&overloads)?,
    ])
}
