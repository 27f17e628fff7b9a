//! Putting load on a target, and judging what comes back.

mod generator;
mod oracle;
mod step;
mod sweep;
mod tally;
mod verdict;

use std::sync::Barrier;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::host::{Snapshot, Usage};
use crate::link::{Destination, Link};
use crate::stop;
use generator::Generator;
pub(crate) use oracle::Oracle;
pub(crate) use step::Step;
pub(crate) use sweep::Sweep;
use tally::Tally;
pub(crate) use verdict::Verdict;

/// What is loaded.
pub(crate) struct Target {
    pub(crate) destination: Destination,
    pub(crate) oracle: Oracle,
    /// Its processes, if bhbench started them.
    pub(crate) processes: Vec<u32>,
}

/// One stretch of steady load.
#[derive(Clone, Copy)]
pub(crate) struct Load<'a> {
    /// Requests a second in an open loop, or `None` for a closed one.
    pub(crate) rate: Option<f64>,
    /// The requests in flight in a closed loop, and the connections of HTTPS in either.
    pub(crate) concurrency: usize,
    /// How long to measure, after a warm-up.
    pub(crate) duration: Duration,
    /// A reply that takes longer is lost.
    pub(crate) timeout: Duration,
    /// One thread on each makes the load.
    pub(crate) cores: &'a [usize],
}

impl Load<'_> {
    /// Runs the load, then checks a sample of the replies. A wrong one is an error.
    pub(crate) fn run(&self, target: &Target) -> Result<Step> {
        self.run_with(target, &Barrier::new(1))
    }

    /// The same, which begins once each load that shares `others` has made its connections.
    pub(crate) fn run_with(&self, target: &Target, others: &Barrier) -> Result<Step> {
        let (tally, usage) = self.generate(target, others)?;
        let address = target.destination.address;
        ensure!(
            tally.ever_answered,
            "{address} answered none of {} requests ({} refused)\n  \
             check that it is running, and that it serves this pool",
            tally.sent,
            tally.refused
        );
        for (input, salt2) in &tally.samples {
            ensure!(
                target.oracle.salt2(target.destination.indexer(input)?)? == *salt2,
                "a reply from {address} differs from the reference\n  \
                 unless it serves another volume, size, read count or key, it gives wrong answers"
            );
        }
        Ok(Step::new(self, tally, usage))
    }

    fn generate(&self, target: &Target, others: &Barrier) -> Result<(Tally, Usage)> {
        let threads = self.cores.len().min(self.concurrency);
        let share = |thread: usize| (self.concurrency + thread) / threads;
        let connect = |thread| target.destination.connect(&target.oracle.query, share(thread));
        let links = (0..threads).map(connect).collect::<Result<Vec<_>>>();
        others.wait();
        let links = links?;
        let warm_up = (self.duration / 4).min(Duration::from_secs(1));
        let (start, window) = (Instant::now(), warm_up..warm_up + self.duration);
        std::thread::scope(|scope| {
            let spawn = |(thread, mut link): (usize, Box<dyn Link>)| {
                let generator = Generator {
                    // The threads take turns, so that together they keep an even pace.
                    schedule: self.rate.map(|rate| (thread as f64 / rate, threads as f64 / rate)),
                    concurrency: share(thread),
                    window: window.clone(),
                    timeout: self.timeout,
                };
                scope.spawn(move || {
                    blindhash_sys::pin_to_core(self.cores[thread])?;
                    // prctl(2): by default a timer may fire 50 µs late.
                    rustix::thread::set_current_timer_slack(Some(std::num::NonZeroU64::MIN))?;
                    generator.run(&mut *link, || start.elapsed())
                })
            };
            let running: Vec<_> = links.into_iter().enumerate().map(spawn).collect();
            let snapshot = |at| {
                stop::sleep_until(start + at)?;
                Snapshot::take(&target.oracle.mounts(), &target.processes)
            };
            let usage = snapshot(window.start)
                .and_then(|before| Ok(snapshot(window.end)?.since(&before, threads)));
            let mut total = Tally::new(window.clone(), self.timeout);
            for thread in running {
                total.add(thread.join().ok().context("a load thread panicked")??);
            }
            Ok((total, usage?))
        })
    }
}
