//! The three kinds of run: a closed loop, an open loop, and a sweep.

use std::time::Duration;

use anyhow::Result;

use crate::fact::Fact;
use crate::load::{Load, Sweep, Target, Verdict};
use crate::options::{Cores, core_words, time_within};
use crate::report::{Report, figures};

#[derive(clap::Args)]
#[command(next_help_heading = "Load (a closed loop, unless --rate or --p99 is given)")]
pub(crate) struct LoadArgs {
    /// An open loop: send this many requests a second, whatever comes back
    #[arg(long, value_name = "PER_SECOND")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    rate: Option<u32>,
    /// A sweep: find the highest rate whose p99 is at most this, such as 10ms
    #[arg(long, value_name = "TIME", conflicts_with = "rate")]
    #[arg(value_parser = time_within(0.01, 10_000.0))]
    p99: Option<Duration>,
    /// Requests in flight in a closed loop, and HTTPS connections [default: 64 a measured core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    concurrency: Option<u32>,
    /// How long to measure each step
    #[arg(long, value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = time_within(100.0, 3_600_000.0))]
    duration: Duration,
    /// A reply that takes longer than this is lost
    #[arg(long, value_name = "TIME", default_value = "1s")]
    #[arg(value_parser = time_within(1.0, 10_000.0))]
    timeout: Duration,
}

impl LoadArgs {
    pub(crate) fn run(
        &self,
        title: &'static str,
        mut setup: Vec<Fact>,
        target: &Target,
        cores: &Cores,
    ) -> Result<Report> {
        anyhow::ensure!(
            self.p99.is_none_or(|p99| p99 < self.timeout),
            "--p99 must be below --timeout, at which a lost reply is counted"
        );
        let concurrency = self.concurrency.map_or(64 * cores.measured.len(), |n| n as usize);
        blindhash_sys::raise_open_file_limit(concurrency as u64 + 64)?;
        let (duration, timeout) = (self.duration, self.timeout);
        let run = |rate: Option<f64>| {
            match rate {
                Some(rate) => eprintln!("loading at {} a second", figures::count(rate)),
                None => eprintln!("loading with {concurrency} in flight"),
            }
            Load { rate, concurrency, duration, timeout, cores: &cores.load }.run(target)
        };
        let (sweep, steps) = match self.p99 {
            Some(limit) => Sweep::run(limit, run).map(|(sweep, steps)| (Some(sweep), steps))?,
            None => (None, vec![run(self.rate.map(f64::from))?]),
        };
        let query = &target.oracle.query;
        setup.extend([
            Fact::new("Pool", format!("{}, {} reads a request", query.pool_size, query.read_count)),
            Fact::new("Load from", core_words(&cores.load)),
            Fact::new("Timeout", humantime::format_duration(timeout)),
        ]);
        let verdict = Some(Verdict::of(&steps[0]));
        Ok(Report { verdict, sweep, steps, ..Report::new(title, setup, &target.oracle.mounts()) })
    }
}
