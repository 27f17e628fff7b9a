//! The engine against the plain one in `baseline.rs`, each on one core.

use anyhow::Result;

use super::{Bench, udp_target};
use crate::comparison::{Comparison, Goal};
use crate::host::Program;
use crate::load::{Load, Target};
use crate::scratch::{Daemon, ScratchVolume};
use crate::turns::in_turn;

const PEER: &str = "the glommio baseline";

pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    let (core, closed) = (&bench.cores.measured[..1], bench.saturating(1));
    let baseline = (Program::at(std::env::current_exe()?).args(["baseline"]))
        .flag("--core", core[0].to_string())
        .flag("--file-size", volume.file_size.to_string())
        .flag("--id", u128::from_be_bytes(volume.open()?.manifest.header().id).to_string())
        .args(volume.pool_files()?);
    let baseline = Daemon::start(baseline, core)?;
    let theirs = udp_target(&baseline, volume)?;

    let mut comparisons = Vec::new();
    for (io, measure, most) in
        [("uring", "CPU a request on disk", 0.38), ("block", "CPU a request with --io block", 0.3)]
    {
        let comparison = Comparison::new(measure, "µs", Some(Goal::AtMost(most))).against(PEER);
        let engine = volume.start_engine(io, &bench.tuning, core)?;
        if let Some(reason) = engine.falls_short_of(io, false) {
            comparisons.push(comparison.note(reason));
            continue;
        }
        let ours = udp_target(&engine, volume)?;
        comparisons.push(bench.turns.alternate(
            comparison,
            || bench.cost(&ours),
            || bench.cost(&theirs),
        )?);
        if io == "uring" {
            comparisons.push(tail(bench, closed, &ours, &theirs)?);
        }
    }
    Ok(comparisons)
}

/// Each round finds the baseline's saturation afresh, and offers both sides 70% of it.
fn tail(bench: &Bench, closed: Load<'_>, ours: &Target, theirs: &Target) -> Result<Comparison> {
    let line =
        Comparison::new("p99 at 70% of the baseline's saturation", "µs", Some(Goal::AtMost(0.5)));
    let [line] = bench.turns.take([line.against(PEER)], |round| {
        let rate = Some((0.7 * closed.run(theirs)?.answers_per_second).max(1.0));
        let p99 = |target| Load { rate, ..closed }.run(target).map(|step| step.latency_us.p99);
        Ok([in_turn(round, || p99(ours), || p99(theirs))?])
    })?;
    Ok(line)
}
