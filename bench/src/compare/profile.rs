//! Where an engine's own time goes, by `perf`.

use std::path::Path;

use anyhow::Result;

use super::Bench;
use crate::comparison::{Comparison, Goal, missing};
use crate::host::Program;
use crate::load::{Load, Target};
use crate::stop;

/// The share of the samples in user space that fall in SHA-512's compression function.
pub(super) fn hashing_share(
    bench: &Bench,
    dir: &Path,
    target: &Target,
    load: Load<'_>,
) -> Result<Comparison> {
    let line =
        Comparison::new("SHA-512 in the engine's user time", "samples", Some(Goal::AtLeast(0.6)));
    let line = line.against("all of that time");
    if let Some(reason) = missing(&["perf"]) {
        return Ok(line.note(reason));
    }
    let sample = || {
        let perf = || anyhow::Ok(Program::named("perf")?.within(dir));
        let record = perf()?.args(
            "record --quiet --no-buildid --no-bpf-event --event cpu-clock:u --freq 10000"
                .split(' '),
        );
        let seconds = load.duration.as_secs_f64().to_string();
        let record =
            record.flag("--pid", target.processes[0].to_string()).args(["--", "sleep", &seconds]);
        std::thread::scope(|scope| {
            let loading = scope.spawn(|| Load { duration: 2 * load.duration, ..load }.run(target));
            let recorded = record.run(load.cores);
            loading.join().expect("a load does not panic").and(recorded)
        })?;
        let symbols = perf()?.args(["script", "--fields", "ip,sym"]).run(load.cores)?.stdout;
        let hashing = symbols.lines().filter(|line| line.ends_with("::compress")).count();
        anyhow::Ok((hashing as f64, symbols.lines().count() as f64))
    };
    if !sample().is_ok_and(|(hashing, _)| hashing > 0.0) {
        return stop::check()
            .map(|()| line.note("perf needs root, and an engine that has its symbols"));
    }
    let [line] = bench.turns.take([line], |_| Ok([sample()?]))?;
    Ok(line)
}
