//! Logins on open connections, while hundreds of new ones make their handshakes.

use anyhow::{Result, bail};

use super::Bench;
use crate::comparison::{Comparison, Goal};
use crate::host::on_cores;
use crate::link::Transport;
use crate::load::{Load, Target};

const HANDSHAKES: usize = 500;
const LOGINS_A_SECOND: f64 = 1000.0;

pub(super) fn compare(bench: &Bench, target: &Target) -> Result<[Comparison; 2]> {
    let Transport::Https(site) = &target.destination.transport else { bail!("a server has HTTPS") };
    let duration = bench.duration.max(std::time::Duration::from_secs(2));
    let load = Load { rate: Some(LOGINS_A_SECOND), duration, ..bench.saturating(1) };
    let round = |_| {
        std::thread::scope(|scope| {
            let logins = scope.spawn(|| load.run(target));
            // By then the load has its connections, and is near the end of its warm-up.
            std::thread::sleep(duration / 4);
            while !logins.is_finished() {
                on_cores(load.cores, || site.storm(target.destination.address, HANDSHAKES))?;
            }
            let step = logins.join().expect("a load does not panic")?;
            Ok((step.latency_us.p99 / 1e3, (step.lost + step.refused) as f64))
        })
    };
    let (tails, failures) = (0..bench.turns.least).map(round).collect::<Result<_>>()?;
    let line = |what, unit, most| {
        let measure = format!("{what}, beside {HANDSHAKES} handshakes at once");
        Comparison::new(measure, unit, Some(Goal::AtMost(most)))
    };
    Ok([
        line("p99 of logins", "ms", 100.0).of_ours(tails),
        line("Logins lost", "logins", 0.0).of_ours(failures),
    ])
}
