//! Each way of reading that the drives allow, against plain `uring`.

use anyhow::{Context, Result};

use super::{Bench, udp_target};
use crate::comparison::{Comparison, Goal};
use crate::load::Target;
use crate::options::Tuning;
use crate::scratch::ScratchVolume;
use crate::turns::in_turn;

const PLAIN: &str = "--io uring";
const OTHERS: [(&str, bool); 5] =
    [("uring", true), ("block", false), ("block", true), ("nvme", false), ("nvme", true)];

pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    let cores = &bench.cores.measured;
    let start = |io, poll| volume.start_engine(io, &Tuning { poll, ..bench.tuning.clone() }, cores);
    let plain_engine = start("uring", false)?;
    let plain = udp_target(&plain_engine, volume)?;
    let (mut comparisons, mut fastest) = (Vec::new(), (1.0, PLAIN.to_owned()));
    for (io, poll) in OTHERS {
        let flags = format!("--io {io}{}", if poll { " --poll" } else { "" });
        let rate = Comparison::new(format!("Answers with {flags}"), "req/s", None).against(PLAIN);
        let engine = start(io, poll)?;
        if let Some(reason) = engine.falls_short_of(io, poll) {
            comparisons.push(rate.note(reason));
            continue;
        }
        let other = udp_target(&engine, volume)?;
        let goal = ((io, poll) == ("block", false)).then_some(Goal::AtMost(0.85));
        let cost =
            Comparison::new(format!("CPU a request with {flags}"), "µs", goal).against(PLAIN);
        let [rate, cost] = bench.turns.take([rate, cost], |round| {
            let (ours, theirs) =
                in_turn(round, || saturate(bench, &other), || saturate(bench, &plain))?;
            Ok([(ours.0, theirs.0), (ours.1, theirs.1)])
        })?;
        if let Some(ratio) = rate.ratio.filter(|ratio| ratio.median > fastest.0) {
            fastest = (ratio.median, flags);
        }
        comparisons.extend([rate, cost]);
    }
    let verdict = Comparison::new(format!("The fastest here: {}", fastest.1), "× uring", None);
    comparisons.push(verdict.of_ours(vec![fastest.0]));
    Ok(comparisons)
}

/// The answers a second, and the microseconds of CPU for each.
fn saturate(bench: &Bench, target: &Target) -> Result<(f64, f64)> {
    let step = bench.saturating(bench.cores.measured.len()).run(target)?;
    Ok((step.answers_per_second, step.cpu_us_per_answer().context("no answer came in time")?))
}
