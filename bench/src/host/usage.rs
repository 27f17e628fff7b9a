//! How busy the cores, the drives and the processes are.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::time::ClockId;
use nix::unistd::Pid;
use serde::Serialize;

use super::device::{Counts, Device};
use super::machine::kib_field;

/// The kernel's counters at one moment.
pub(crate) struct Snapshot {
    at: Instant,
    /// The idle time of each core that bhbench may use.
    idle: Vec<Duration>,
    devices: Vec<(String, Counts)>,
    generator: Duration,
    target: Option<Duration>,
}

/// What was used between two snapshots. Busy shares are from 0 to 1.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Usage {
    pub(crate) busiest_core: f64,
    /// The mean over the load generator's threads.
    pub(crate) generator: f64,
    /// How many cores' worth of time the target's processes took, if they are known.
    pub(crate) target_cores: Option<f64>,
    pub(crate) devices: Vec<DeviceUsage>,
}

#[derive(Clone, Serialize)]
pub(crate) struct DeviceUsage {
    pub(crate) name: String,
    pub(crate) reads_per_second: f64,
    /// The share of the time in which it had a request.
    pub(crate) busy: f64,
}

impl Snapshot {
    pub(crate) fn take(mounts: &[PathBuf], processes: &[u32]) -> Result<Self> {
        let devices = Device::under(mounts).into_iter();
        let times = processes.iter().map(|&id| cpu_time(id));
        Ok(Self {
            at: Instant::now(),
            idle: idle_times()?,
            devices: devices.filter_map(|device| Some((device.name(), device.counts()?))).collect(),
            generator: cpu_time(std::process::id())?,
            target: Some(times.sum::<Result<_>>()?).filter(|_| !processes.is_empty()),
        })
    }

    pub(crate) fn since(&self, before: &Self, generator_threads: usize) -> Usage {
        let seconds = (self.at - before.at).as_secs_f64();
        let share = |now: Duration, then| now.saturating_sub(then).as_secs_f64() / seconds;
        let idle = self.idle.iter().zip(&before.idle).map(|(&now, &then)| share(now, then));
        let device =
            |((name, now), (_, then)): (&(String, Counts), &(String, Counts))| DeviceUsage {
                name: name.clone(),
                reads_per_second: now.reads.saturating_sub(then.reads) as f64 / seconds,
                busy: (now.busy_ms.saturating_sub(then.busy_ms) as f64 / 1e3 / seconds).min(1.0),
            };
        Usage {
            busiest_core: 1.0 - idle.fold(1.0, f64::min),
            generator: share(self.generator, before.generator) / generator_threads as f64,
            target_cores: self.target.zip(before.target).map(|(now, then)| share(now, then)),
            devices: self.devices.iter().zip(&before.devices).map(device).collect(),
        }
    }
}

/// The user and kernel time of all of a process's threads, io_uring's workers included.
pub(crate) fn cpu_time(process: u32) -> Result<Duration> {
    let time =
        ClockId::pid_cpu_clock_id(Pid::from_raw(process.cast_signed())).and_then(ClockId::now);
    Ok(time.with_context(|| format!("process {process} has gone"))?.into())
}

/// The same, with that of its children, such as nginx's workers.
pub(crate) fn family_cpu_time(process: u32) -> Result<Duration> {
    let parent = |id: u32| {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).ok()?;
        status.lines().find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok())
    };
    let all = std::fs::read_dir("/proc")?
        .flatten()
        .filter_map(|it| it.file_name().to_str()?.parse().ok());
    all.filter(|&id| id == process || parent(id) == Some(process)).map(cpu_time).sum()
}

pub(crate) fn thread_cpu_time() -> Result<Duration> {
    Ok(ClockId::CLOCK_THREAD_CPUTIME_ID.now()?.into())
}

pub(crate) fn resident_bytes(process: u32) -> Result<u64> {
    let bytes = kib_field(&format!("/proc/{process}/status"), "VmRSS");
    bytes.with_context(|| format!("process {process} has gone"))
}

/// The `idle` and `iowait` of proc_stat(5), which are in hundredths of a second.
fn idle_times() -> Result<Vec<Duration>> {
    let text = std::fs::read_to_string("/proc/stat").context("cannot read /proc/stat")?;
    let idle = |core: usize| {
        let line = text.lines().find_map(|line| line.strip_prefix(&format!("cpu{core} ")))?;
        let ticks = line.split_whitespace().skip(3).take(2).map(|field| field.parse::<u64>().ok());
        Some(Duration::from_millis(10 * ticks.sum::<Option<u64>>()?))
    };
    Ok(blindhash_sys::allowed_cores()?.into_iter().filter_map(idle).collect())
}
