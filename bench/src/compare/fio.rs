//! fio, reading the pool files as the engine does: io_uring, O_DIRECT, and the same sizes.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use blindhash_kernels::RECORD_BYTES;
use blindhash_sys::{DirectFile, MAX_ALIGNMENT};
use serde_json::Value;

use super::Bench;
use crate::host::Program;
use crate::options::core_list;
use crate::scratch::ScratchVolume;

/// For each job, on each mount.
const DEPTHS: [usize; 6] = [16, 32, 64, 128, 256, 512];

const BATCHES: &str = "--iodepth=64 --iodepth_batch_submit=64 --iodepth_batch_complete_min=64 \
                       --iodepth_batch_complete_max=64 --lat_percentiles=1";

pub(super) struct Fio<'a> {
    bench: &'a Bench,
    mounts: usize,
    arguments: Vec<String>,
}

/// How fio keeps its queue.
#[derive(Clone, Copy)]
pub(super) struct Queue {
    depth: usize,
    /// How many reads it submits at once.
    batch: usize,
    /// A flag for polling, or none.
    polling: Option<&'static str>,
}

impl<'a> Fio<'a> {
    pub(super) fn new(bench: &'a Bench, volume: &ScratchVolume) -> Result<Self> {
        let paths = volume.pool_files()?;
        let file = DirectFile::open(&paths[0], MAX_ALIGNMENT)?;
        let sector = file.alignment().max(512);
        // Two records start at an even offset, and take a second sector if they cross into it.
        let crossing = (100.0 * (2 * RECORD_BYTES - 2) as f64 / sector as f64).round();
        let mut arguments = vec![
            "--name=pool".into(),
            file_flag(paths.iter()),
            format!("--direct={}", u8::from(file.is_direct())),
            format!("--bssplit={sector}/{}:{}/{crossing}", 100.0 - crossing, 2 * sector),
            format!("--blockalign={sector}"),
        ];
        let fixed = "--readonly --allow_file_create=0 --rw=randread --file_service_type=random \
                     --norandommap --randrepeat=0 --ioengine=io_uring --fixedbufs --registerfiles \
                     --thread --time_based --group_reporting --output-format=json";
        arguments.extend(fixed.split_whitespace().map(String::from));
        Ok(Self { bench, mounts: volume.open()?.mounts.len(), arguments })
    }

    /// Tries each depth, one read at a time and in batches, and returns the fastest way.
    pub(super) fn best_queue(&self) -> Result<Queue> {
        let time = self.bench.duration;
        let mut trials = Vec::new();
        for depth in DEPTHS.map(|depth| depth * self.mounts) {
            for batch in [1, (depth / 4).min(32)] {
                let queue = Queue { depth, batch, polling: None };
                trials.push((self.reads_per_second(queue, time)?, queue));
            }
        }
        let fastest = |trials: &[(f64, Queue)]| {
            let best = trials.iter().max_by(|a, b| a.0.total_cmp(&b.0));
            best.map(|(_, queue)| *queue).context("fio was not tried")
        };
        // Where the engine may poll, so may fio. A drive that cannot fails the trial.
        if self.bench.tuning.poll {
            let queue = Queue { polling: Some("--hipri"), ..fastest(&trials)? };
            trials.extend(self.reads_per_second(queue, time).map(|rate| (rate, queue)));
        }
        fastest(&trials)
    }

    /// With a job on each measured core.
    pub(super) fn reads_per_second(&self, queue: Queue, time: Duration) -> Result<f64> {
        let Queue { depth, batch, polling } = queue;
        let options = format!(
            "--gtod_reduce=1 --iodepth={depth} --iodepth_batch_submit={batch} \
             --iodepth_batch_complete_min=1 --iodepth_batch_complete_max={depth} {}",
            polling.unwrap_or_default()
        );
        self.run(&options, &self.bench.cores.measured, time, "/iops")
    }

    /// The median time for 64 reads that are submitted together and reaped together.
    pub(super) fn batch_microseconds(&self) -> Result<f64> {
        let (core, median) = (&self.bench.cores.measured[..1], "/lat_ns/percentile/50.000000");
        Ok(self.run(BATCHES, core, self.bench.duration, median)? / 1e3)
    }

    /// The p99 of such batches, at about `rate` a second. A job has one batch out at a time, which takes
    /// `batch_us` alone, so there are enough jobs for each to rest between two.
    pub(super) fn paced_p99(&self, rate: f64, batch_us: f64) -> Result<f64> {
        let jobs = (1.5 * rate * batch_us / 1e6).ceil().max(1.0);
        let cores = self.bench.cores.measured.iter().copied().cycle().take(jobs as usize);
        let rest_us = (1e6 * jobs / rate - batch_us) as u64;
        let options = format!(
            "{BATCHES} --thinktime_blocks=64 --thinktime_blocks_type=issue --thinktime={rest_us}us"
        );
        let p99 = "/lat_ns/percentile/99.000000";
        Ok(self.run(&options, &Vec::from_iter(cores), self.bench.duration, p99)? / 1e3)
    }

    fn run(&self, options: &str, cores: &[usize], time: Duration, figure: &str) -> Result<f64> {
        let output =
            (Program::named("fio")?.args(&self.arguments).args(options.split_whitespace()))
                .args([
                    format!("--numjobs={}", cores.len()),
                    format!("--cpus_allowed={}", core_list(cores)),
                    "--cpus_allowed_policy=split".into(),
                    format!("--runtime={}ms", time.as_millis()),
                ])
                .run(cores)?
                .stdout;
        read_figure(&output, figure)
    }
}

/// The bytes a second in which all the pool files are read from end to end, by a job on each mount.
pub(super) fn sequential_rate(volume: &ScratchVolume, cores: &[usize]) -> Result<f64> {
    let (paths, opened) = (volume.pool_files()?, volume.open()?);
    let direct = u8::from(DirectFile::open(&paths[0], MAX_ALIGNMENT)?.is_direct());
    let options = format!(
        "--readonly --allow_file_create=0 --direct={direct} --rw=read --bs=512k --iodepth=64 \
         --file_service_type=sequential --ioengine=io_uring --fixedbufs --thread --group_reporting \
         --output-format=json"
    );
    let jobs = opened.mounts.iter().flat_map(|mount| {
        let files = paths.iter().filter(|path| path.starts_with(mount.dir.path()));
        ["--name=mount".into(), file_flag(files)]
    });
    // Its buffers get huge pages, as ours do.
    let fio = Program::named("fio")?.env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1");
    let fio = fio.args(options.split_whitespace()).args(jobs);
    read_figure(&fio.run(cores)?.stdout, "/bw_bytes")
}

fn file_flag<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> String {
    let names: Vec<_> = paths.map(|path| path.to_string_lossy().replace(':', "\\:")).collect();
    format!("--filename={}", names.join(":"))
}

fn read_figure(output: &str, figure: &str) -> Result<f64> {
    // Notices may come before the JSON.
    let json = output.find('{').and_then(|at| serde_json::from_str::<Value>(&output[at..]).ok());
    let found = json.and_then(|json| json.pointer(&format!("/jobs/0/read{figure}"))?.as_f64());
    found.with_context(|| format!("fio's output has no {figure}"))
}

impl std::fmt::Display for Queue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a queue depth of {}, submitting {} at a time", self.depth, self.batch)?;
        self.polling.map_or(Ok(()), |flag| write!(f, ", with {flag}"))
    }
}
