//! This build against another, by the CPU time that each takes for the same work.
//!
//! Both run at once on one core, so Linux gives them turns of a few milliseconds. A shared host's
//! speed can change by a quarter within a second, which would hide a small gain from longer turns.

use std::path::Path;
use std::sync::Barrier;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use blindhash_packet::ReadCount;

use super::{Bench, rates, udp_target};
use crate::comparison::{Comparison, Goal};
use crate::host::{Build, cpu_time, on_cores};
use crate::link::Transport;
use crate::load::Target;
use crate::options::Tuning;
use crate::scratch::{ScratchVolume, Service};
use crate::turns::in_turn;

/// Where a process's memory happens to lie is worth a percent or two, so each side is started anew
/// after this many rounds.
const ROUNDS_A_START: usize = 2;

pub(super) fn compare(
    bench: &Bench,
    volume: &ScratchVolume,
    other: &Path,
) -> Result<Vec<Comparison>> {
    let theirs = Tuning { build: Build(Some(other.into())), ..bench.tuning.clone() };
    let (core, sides) = (&bench.cores.measured[..1], [&bench.tuning, &theirs]);
    let in_unit = |measure: &str, unit, goal| {
        Comparison::new(measure, unit, goal).against(other.display().to_string())
    };
    let line = |measure: &str, goal| in_unit(measure, "µs", goal);
    let mut lines = Vec::new();
    for io in ["memory", &bench.io] {
        let start = |side| {
            let engine = volume.start_engine(io, side, core)?;
            Ok((udp_target(&engine, volume)?, engine))
        };
        let cost = line(&format!("The engine's CPU a request, --io {io}"), Some(Goal::NO_SLOWER));
        lines.push(restarting(bench, cost, sides, start, |(target, _), both| {
            request_cost(bench, target, both)
        })?);
    }

    let engine = volume.start_engine("memory", &bench.tuning, core)?;
    let start = |side: &Tuning| {
        let mut service = Service::start(&side.build, volume, &engine, ReadCount::DEFAULT, core)?;
        service.target.processes = vec![service.server.process.id()];
        Ok(service)
    };
    let cost = line("The server's CPU a request", Some(Goal::NO_SLOWER));
    lines.push(restarting(bench, cost, sides, start, |service, both| {
        request_cost(bench, &service.target, both)
    })?);
    let cost = line("The server's CPU a TLS handshake", None);
    lines.push(restarting(bench, cost, sides, start, |service, _| handshake_cost(bench, service))?);
    lines.extend(rates::compare(bench, volume, sides, in_unit)?);
    Ok(lines)
}

fn restarting<'a, T: Sync>(
    bench: &Bench,
    line: Comparison,
    [ours, theirs]: [&'a Tuning; 2],
    start: impl Fn(&'a Tuning) -> Result<T>,
    measure: impl Fn(&T, &Barrier) -> Result<f64> + Sync,
) -> Result<Comparison> {
    let mut running = None;
    let [line] = bench.turns.take([line], |round| {
        let kept = running.take().filter(|_| !round.is_multiple_of(ROUNDS_A_START));
        let fresh = || in_turn(round / ROUNDS_A_START, || start(ours), || start(theirs));
        let (ours, theirs) = &*running.insert(kept.map_or_else(fresh, Ok)?);
        let (measure, both) = (&measure, &Barrier::new(2));
        std::thread::scope(|scope| {
            let begin = |side| Ok(scope.spawn(move || measure(side, both)));
            let (ours, theirs) = in_turn(round, || begin(ours), || begin(theirs))?;
            let [ours, theirs] = [ours, theirs].map(|it| it.join().expect("a load does not panic"));
            Ok([(ours?, theirs?)])
        })
    })?;
    Ok(line)
}

fn request_cost(bench: &Bench, target: &Target, both: &Barrier) -> Result<f64> {
    bench
        .saturating(1)
        .run_with(target, both)?
        .cpu_us_per_answer()
        .context("no answer came in time")
}

fn handshake_cost(bench: &Bench, Service { target, server, .. }: &Service) -> Result<f64> {
    let Transport::Https(site) = &target.destination.transport else { bail!("a server has HTTPS") };
    on_cores(&bench.cores.load, || {
        let (start, before, mut count) = (Instant::now(), cpu_time(server.process.id())?, 0.0);
        while start.elapsed() < bench.duration {
            site.greet(server.address)?;
            count += 1.0;
        }
        Ok(1e6 * (cpu_time(server.process.id())? - before).as_secs_f64() / count)
    })
}
