//! `bhbench compare`: blindhash and a peer take turns on the same cores, and the ratio is judged.

mod backends;
mod builds;
mod disk;
mod fio;
mod footprint;
mod function;
mod glommio;
mod https;
mod intel;
mod parity;
mod profile;
mod rates;
mod storm;
mod verification;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use blindhash_packet::{OrgKey, PoolSize, ReadCount};
use clap::ValueEnum;

use crate::fact::Fact;
use crate::link::{Destination, Transport};
use crate::load::{Load, Oracle, Target};
use crate::options::{CoreArgs, Cores, Tuning, core_words, time_within};
use crate::report::{Output, Report};
use crate::scratch::{Daemon, ScratchVolume};
use crate::turns::Turns;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A directory on a drive, for the scratch volumes. It may be repeated
    #[arg(long = "mount", value_name = "DIR", required = true)]
    mounts: Vec<PathBuf>,
    /// Run only these groups, such as function,disk
    #[arg(long, value_name = "GROUP", value_delimiter = ',')]
    only: Vec<Group>,
    /// Compare with the build whose programs are in this directory, in place of the peers
    #[arg(long, value_name = "DIR", conflicts_with = "only")]
    against: Option<PathBuf>,
    /// Give up on a line after this long, and call it undecided
    #[arg(long, value_name = "TIME", default_value = "60s", conflicts_with = "rounds")]
    #[arg(value_parser = time_within(1000.0, 86_400_000.0))]
    time_limit: Duration,
    /// Take exactly this many rounds [default: until the ratio is clear of its target]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100))]
    rounds: Option<u32>,
    /// How long a turn under load lasts
    #[arg(long, value_name = "TIME", default_value = "400ms")]
    #[arg(value_parser = time_within(100.0, 600_000.0))]
    duration: Duration,
    /// The size of each pool file. The run needs room for 15
    #[arg(long, value_name = "SIZE", default_value = "1GB")]
    file_size: PoolSize,
    /// How the engine reads in the group `disk`
    #[arg(long, default_value = "uring", value_parser = ["uring", "threads", "block", "nvme"])]
    io: String,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    cores: CoreArgs,
    #[command(flatten)]
    output: Output,
}

/// In the order in which they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Group {
    /// Each kernel against the reference, and against Intel's multi-buffer SHA-512
    Function,
    /// The server and a memory engine against nginx, with its guards on, and in a storm of handshakes
    Https,
    /// Making parity and repairing, against par2
    Parity,
    /// Verifying, against fio and the cores' hashing rate, and against sha512sum
    Verify,
    /// Reads a second, a lone request and the tail against fio; overload; and SHA-512's share
    Disk,
    /// CPU for each request and tail latency, against an engine built on glommio
    Cpu,
    /// Which of uring, block and nvme, polled or not, is the fastest on these drives
    Backends,
    /// The engine's memory, and its CPU when idle
    Footprint,
}

/// What every comparison works with.
struct Bench {
    turns: Turns,
    duration: Duration,
    cores: Cores,
    io: String,
    tuning: Tuning,
}

impl Args {
    pub(crate) fn run(self) -> Result<ExitCode> {
        self.output.prepare()?;
        let bench = Bench {
            turns: match self.rounds {
                Some(rounds) => Turns { least: rounds as usize, limit: Duration::ZERO },
                None => Turns { least: 3, limit: self.time_limit },
            },
            duration: self.duration,
            cores: self.cores.resolve()?,
            io: self.io.clone(),
            tuning: self.tuning.clone(),
        };
        let small = ScratchVolume::of_files(&self.mounts, 1, self.file_size)?;
        let (mut large, mut comparisons) = (None, Vec::new());
        if let Some(other) = &self.against {
            comparisons = builds::compare(&bench, &small, other)?;
        }
        let wanted = |group: &&Group| {
            self.against.is_none() && self.only.is_empty() || self.only.contains(group)
        };
        for group in Group::value_variants().iter().filter(wanted) {
            eprintln!("comparing: {}", format!("{group:?}").to_lowercase());
            comparisons.extend(match group {
                Group::Function => function::compare(&bench, &small)?,
                Group::Https => https::compare(&bench, &small)?,
                Group::Parity => parity::compare(&bench, &small)?,
                Group::Verify => vec![
                    verification::rate(&bench, |files| self.divided(8, files))?,
                    verification::cpu(&bench, self.grown(&mut large, 8)?)?,
                ],
                Group::Disk => disk::compare(&bench, self.grown(&mut large, 10)?)?,
                Group::Cpu => glommio::compare(&bench, self.grown(&mut large, 10)?)?,
                Group::Backends => backends::compare(&bench, self.grown(&mut large, 10)?)?,
                Group::Footprint => {
                    footprint::compare(&bench, &small, self.grown(&mut large, 10)?)?
                }
            });
        }
        let mut setup = bench.tuning.describe(&self.io, &bench.cores.measured);
        setup.extend([
            Fact::new("Load from", core_words(&bench.cores.load)),
            Fact::new("Pool files", format!("{}, 64 reads a request", self.file_size)),
            Fact::new("Turns", format!("{:?} each", self.duration)),
        ]);
        let report = Report::new("blindhash against its peers", setup, &self.mounts);
        self.output.deliver(&Report { comparisons, ..report })
    }

    /// A volume with the bytes of `whole` files, in so many `parts` or more, alike on each mount.
    fn divided(&self, whole: u32, parts: u32) -> Result<ScratchVolume> {
        let parts = parts.next_multiple_of(self.mounts.len() as u32);
        let each = (self.file_size.mb() * whole / parts).clamp(1, self.file_size.mb());
        ScratchVolume::of_files(&self.mounts, parts, each.try_into()?)
    }

    /// The large volume, made or grown to have this many files.
    fn grown<'a>(
        &self,
        large: &'a mut Option<ScratchVolume>,
        files: u32,
    ) -> Result<&'a ScratchVolume> {
        let make = || ScratchVolume::of_files(&self.mounts, files, self.file_size);
        let mut volume = large.take().map_or_else(make, Ok)?;
        volume.grow_to(files)?;
        Ok(large.insert(volume))
    }
}

impl Bench {
    /// The microseconds of CPU that a saturated engine on one core takes for an answer.
    fn cost(&self, target: &Target) -> Result<f64> {
        self.saturating(1).run(target)?.cpu_us_per_answer().context("no answer came in time")
    }

    /// A closed loop that saturates this many cores.
    fn saturating(&self, cores: usize) -> Load<'_> {
        Load {
            rate: None,
            concurrency: 64 * cores,
            duration: self.duration,
            timeout: Duration::from_secs(1),
            cores: &self.cores.load,
        }
    }
}

/// An engine as something to load over UDP.
fn udp_target(engine: &Daemon, volume: &ScratchVolume) -> Result<Target> {
    let org_key = OrgKey::random().context("cannot draw a key")?;
    Ok(Target {
        destination: Destination { address: engine.address, transport: Transport::Udp },
        oracle: Oracle::new(volume.open()?, None, ReadCount::DEFAULT, org_key)?,
        processes: vec![engine.process.id()],
    })
}
