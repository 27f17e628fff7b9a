//! The flags that several commands share, and their limits.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use blindhash_kernels::Kernel;
use blindhash_packet::{Name, PoolSize, ReadCount};
use blindhash_sys::{CoreList, allowed_cores};

/// Which cores do what.
#[derive(clap::Args)]
#[command(next_help_heading = "Cores")]
pub(crate) struct CoreArgs {
    /// The cores for what is measured, such as 0-5 [default: those that make no load]
    #[arg(long, value_name = "LIST")]
    cores: Option<CoreList>,
    /// The cores that make the load, one thread each [default: the last quarter, or those left]
    #[arg(long, value_name = "LIST")]
    load_cores: Option<CoreList>,
}

/// Neither list is empty. On a machine with one core they are the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cores {
    pub(crate) measured: Vec<usize>,
    pub(crate) load: Vec<usize>,
}

/// What is passed on to a scratch engine.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Scratch engine")]
pub(crate) struct Tuning {
    /// How to hash: auto, avx512, avx2 or portable
    #[arg(long, default_value = "auto")]
    pub(crate) kernel: Kernel,
    /// The most reads that one core has in flight on one mount [default: the engine's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    pub(crate) queue_depth: Option<u32>,
    /// Poll for completions (IOPOLL), on the drives that have poll queues
    #[arg(long)]
    pub(crate) poll: bool,
    /// It does nothing, and the report says so
    #[arg(long, hide = true)]
    pub(crate) sqpoll: bool,
    #[arg(skip)]
    pub(crate) build: crate::host::Build,
}

/// The pool that a load reads: a scratch one, or with `--connect` one that is being served.
#[derive(clap::Args)]
#[command(next_help_heading = "Pool")]
pub(crate) struct PoolArgs {
    /// A directory on a drive, for the scratch volume or holding --volume. It may be repeated
    #[arg(long = "mount", value_name = "DIR", required = true)]
    pub(crate) mounts: Vec<PathBuf>,
    /// The size of the pool [default: one file a mount, or all of --volume]
    #[arg(long, value_name = "SIZE")]
    pub(crate) size: Option<PoolSize>,
    /// The reads in each request
    #[arg(long, value_name = "N", default_value_t = ReadCount::DEFAULT)]
    pub(crate) reads: ReadCount,
    /// With --connect: the volume being served, which is read to check the replies
    #[arg(long, value_name = "NAME", requires = "connect")]
    pub(crate) volume: Option<Name>,
    /// With --connect: the public key that signed it
    #[arg(long, value_name = "FILE", requires = "connect")]
    pub(crate) trust: Option<PathBuf>,
    /// The size of each file of the scratch volume
    #[arg(long, value_name = "SIZE", default_value = "1GB", conflicts_with = "connect")]
    pub(crate) file_size: PoolSize,
    /// Copies of each file of the scratch volume
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "connect")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=64))]
    pub(crate) copies: u32,
    /// How the scratch engine reads
    #[arg(long, default_value = "uring", conflicts_with = "connect")]
    #[arg(value_parser = ["uring", "threads", "memory", "block", "nvme"])]
    pub(crate) io: String,
}

/// The flags that mean nothing to a running engine or server.
pub(crate) const SCRATCH_ONLY: [&str; 4] = ["kernel", "queue_depth", "poll", "sqpoll"];

impl CoreArgs {
    pub(crate) fn resolve(&self) -> Result<Cores> {
        let resolve = |list: &Option<CoreList>| {
            list.as_ref().map(|list| CoreList::resolve(Some(list))).transpose()
        };
        Ok(Cores::share(&allowed_cores()?, resolve(&self.cores)?, resolve(&self.load_cores)?))
    }
}

impl Cores {
    fn share(allowed: &[usize], measured: Option<Vec<usize>>, load: Option<Vec<usize>>) -> Self {
        let others = |taken: &[usize]| {
            let left: Vec<_> = allowed.iter().copied().filter(|c| !taken.contains(c)).collect();
            if left.is_empty() { allowed[allowed.len() - 1..].to_vec() } else { left }
        };
        let last_quarter = || allowed[allowed.len() * 3 / 4..].to_vec();
        let load = load.unwrap_or_else(|| measured.as_deref().map_or_else(last_quarter, others));
        Self { measured: measured.unwrap_or_else(|| others(&load)), load }
    }

    /// Both lists together.
    pub(crate) fn all(&self) -> Vec<usize> {
        let mut all = [&self.measured[..], &self.load].concat();
        all.sort_unstable();
        all.dedup();
        all
    }
}

/// Cores as `--cores` takes them.
pub(crate) fn core_list(cores: &[usize]) -> String {
    cores.iter().map(usize::to_string).collect::<Vec<_>>().join(",")
}

/// Cores as a report names them.
pub(crate) fn core_words(cores: &[usize]) -> String {
    format!("core{} {}", if cores.len() == 1 { "" } else { "s" }, core_list(cores))
}

/// Reads a time, and refuses one outside `least_ms..=most_ms`.
pub(crate) fn time_within(
    least_ms: f64,
    most_ms: f64,
) -> impl Fn(&str) -> Result<Duration> + Clone {
    move |text| {
        let limits = [least_ms, most_ms].map(|ms| Duration::from_secs_f64(ms / 1e3));
        let [least, most] = limits.map(humantime::format_duration);
        let time = humantime::parse_duration(text)?;
        ensure!((limits[0]..=limits[1]).contains(&time), "it must be from {least} to {most}");
        Ok(time)
    }
}

/// Reads an address, and refuses one that is not this host's loopback.
pub(crate) fn loopback(text: &str) -> Result<SocketAddr> {
    let address = text.parse::<SocketAddr>().ok().filter(|address| address.port() != 0);
    let address = address.ok_or_else(|| anyhow::anyhow!("write it like 127.0.0.1:7400"))?;
    ensure!(
        address.ip().is_loopback(),
        "bhbench loads only loopback addresses: run it on the host that has the volume"
    );
    Ok(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_load_gets_cores_of_its_own_where_there_are_any() {
        let cores = |measured: &[usize], load: &[usize]| Cores {
            measured: measured.to_vec(),
            load: load.to_vec(),
        };
        assert_eq!(Cores::share(&[3], None, None), cores(&[3], &[3]));
        assert_eq!(Cores::share(&[0, 1], None, None), cores(&[0], &[1]));
        assert_eq!(Cores::share(&[0, 1, 2, 3, 4], None, None), cores(&[0, 1, 2], &[3, 4]));
        assert_eq!(Cores::share(&[0, 1, 2], Some(vec![1]), None), cores(&[1], &[0, 2]));
        assert_eq!(Cores::share(&[0, 1], Some(vec![0, 1]), None), cores(&[0, 1], &[1]));
        assert_eq!(Cores::share(&[0, 1, 2], None, Some(vec![0])), cores(&[1, 2], &[0]));
    }

    #[test]
    fn only_loopback_is_loaded() {
        for text in ["127.0.0.1:7400", "[::1]:7400"] {
            assert!(loopback(text).is_ok());
        }
        for text in ["192.0.2.1:7400", "0.0.0.0:7400", "localhost:7400", "127.0.0.1:0", ""] {
            assert!(loopback(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_time_outside_its_limits_is_refused_with_them() {
        let parse = time_within(100.0, 60_000.0);
        assert_eq!(parse("1m").unwrap(), Duration::from_secs(60));
        assert_eq!(parse("99ms").unwrap_err().to_string(), "it must be from 100ms to 1m");
        assert!(parse("5").is_err());
    }
}
