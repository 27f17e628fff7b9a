//! The engine on the drives, loaded over UDP.

use anyhow::{Result, bail};
use blindhash_packet::ReadCount;

use super::fio::Fio;
use super::{Bench, profile, udp_target};
use crate::comparison::{Comparison, Goal, missing};
use crate::host::evict;
use crate::load::{Load, Target};
use crate::scratch::ScratchVolume;
use crate::turns::in_turn;

pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    volume.pool_files()?.iter().try_for_each(|path| evict(path))?;
    let engine = volume.start_engine(&bench.io, &bench.tuning, &bench.cores.measured)?;
    if let Some(reason) = engine.falls_short_of(&bench.io, false) {
        bail!("the engine cannot use --io {}: {reason}", bench.io);
    }
    let target = udp_target(&engine, volume)?;
    let saturating = bench.saturating(bench.cores.measured.len());
    let mut comparisons = against_fio(bench, volume, &target, saturating)?;
    comparisons.push(overload(bench, &target, saturating)?);
    comparisons.push(profile::hashing_share(bench, volume.home(), &target, saturating)?);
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
    let lone = Comparison::new("Median latency of a lone request", "µs", Some(Goal::AtMost(1.13)))
        .against("fio's batch of 64 reads");
    let tail = |goal| Comparison::new("p99 at 70% of saturation", "µs", goal);
    let tails = [
        tail(Some(Goal::AtMost(1.25))).against("fio's, for batches of 64 at that rate"),
        tail(None).against("the median at that load"),
    ];
    if let Some(reason) = missing(&["fio"]) {
        return Ok([reads, lone].into_iter().chain(tails).map(|line| line.note(&reason)).collect());
    }
    let (fio, turns) = (Fio::new(bench, volume)?, bench.turns);
    let queue = fio.best_queue()?;
    let reads = turns.alternate(
        reads.note(format!("fio did best with {queue}")),
        || Ok(saturating.run(target)?.answers_per_second * ReadCount::DEFAULT.get() as f64),
        || fio.reads_per_second(queue, bench.duration),
    )?;
    let lone = turns.alternate(
        lone,
        || Ok(Load { concurrency: 1, ..saturating }.run(target)?.latency_us.p50),
        || fio.batch_microseconds(),
    )?;
    let batch_us = lone.theirs.map_or(0.0, |fio| fio.median);
    let tails = turns.take(tails, |round| {
        let rate = (0.7 * saturating.run(target)?.answers_per_second).max(1.0);
        let ours = || {
            Load { rate: Some(rate), ..saturating }
                .run(target)
                .map(|it| (it.latency_us.p99, it.latency_us.p50))
        };
        let (ours, (theirs, _)) =
            in_turn(round, ours, || Ok((fio.paced_p99(rate, batch_us)?, 0.0)))?;
        Ok([(ours.0, theirs), ours])
    })?;
    Ok([reads, lone].into_iter().chain(tails).collect())
}

/// Each round finds the saturation rate afresh, and then offers twice that.
fn overload(bench: &Bench, target: &Target, closed: Load<'_>) -> Result<Comparison> {
    let line = Comparison::new("Answers at twice saturation", "req/s", Some(Goal::AtLeast(0.95)));
    let mut generator_bound = false;
    let [line] = bench.turns.take([line.against("the saturation rate")], |_| {
        let saturation = closed.run(target)?.answers_per_second;
        let flooded = Load { rate: Some((2.0 * saturation).max(1.0)), ..closed }.run(target)?;
        generator_bound |= flooded.generator_bound;
        // What is left of the flood may still wait in the engine.
        closed.run(target)?;
        Ok([(flooded.answers_per_second, saturation)])
    })?;
    Ok(if generator_bound {
        line.note("the load generator was the limit in some round")
    } else {
        line
    })
}
