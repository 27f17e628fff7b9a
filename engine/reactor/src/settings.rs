//! What an operator chooses.

use std::fmt;
use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use blindhash_kernels::Kernel;
use blindhash_packet::Name;
use blindhash_sys::{Access, CoreList};

use crate::Error;

/// The settings of an [`Engine`](crate::Engine).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The volume to serve.
    pub volume: Name,
    /// Where to look for it.
    pub mounts: Vec<PathBuf>,
    /// The address for both UDP and TCP.
    pub listen: SocketAddr,
    /// Whether `listen` may be other than loopback. The packets hold keys in the clear.
    pub private_network: bool,
    /// The cores to run on. By default, all that the process is allowed.
    pub cores: Option<CoreList>,
    /// How to read the pool.
    pub io: Io,
    /// How to hash.
    pub kernel: Kernel,
    /// The most reads that one core has in flight on one mount.
    pub queue_depth: usize,
    /// Whether `queue_depth` is raised at the start, if there are few mounts and their drives take more.
    pub deepen_queues: bool,
    /// Whether to poll for completions (IOPOLL), on the mounts that can.
    pub poll: bool,
    /// It does nothing.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "it does nothing: SQPOLL was never faster")]
    pub sqpoll: bool,
    /// Whether to serve while the files are still being verified.
    pub serve_at_once: bool,
    /// Whether to start although some file has no sound copy.
    pub allow_incomplete: bool,
    /// How the files are read again in the background, if they are.
    pub scrub: Option<Scrub>,
}

/// A way to read the pool. All give the same answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Io {
    /// `Uring` where it is allowed, and `Threads` elsewhere.
    Auto,
    /// io_uring with O_DIRECT.
    Uring,
    /// pread(2) on pools of threads.
    Threads,
    /// The whole volume in RAM.
    Memory,
    /// `Uring`, on the block devices at the places where the files lie.
    Block,
    /// The same with NVMe commands, past the block layer too.
    Nvme,
}

/// The schedule of the scrub.
#[derive(Clone, Copy, Debug)]
pub struct Scrub {
    /// From the start of one pass to the start of the next.
    pub interval: Duration,
    /// The most that it reads from each mount.
    pub bytes_per_second: NonZeroU64,
}

impl Settings {
    /// The default `queue_depth`.
    pub const QUEUE_DEPTH: usize = 128;
    /// The most reads that one core can have in flight, over all mounts.
    const MAX_READS: usize = 16_384;

    /// The default settings for a volume.
    pub fn new(volume: Name, mounts: Vec<PathBuf>, listen: SocketAddr) -> Self {
        Self {
            volume,
            mounts,
            listen,
            private_network: false,
            cores: None,
            io: Io::Auto,
            kernel: Kernel::best(),
            queue_depth: Self::QUEUE_DEPTH,
            deepen_queues: false,
            poll: false,
            #[allow(deprecated, reason = "released programs may still set it")]
            sqpoll: false,
            serve_at_once: false,
            allow_incomplete: false,
            scrub: Some(Scrub::default()),
        }
    }

    /// Refuses settings that cannot work, without touching the volume.
    pub fn check(&self) -> Result<(), Error> {
        if !self.listen.ip().to_canonical().is_loopback() && !self.private_network {
            return Err(Error::NotLoopback(self.listen));
        }
        let most = Self::MAX_READS / self.mounts.len().max(1);
        if !(1..=most).contains(&self.queue_depth) {
            return Err(Error::QueueDepth { most });
        }
        if self.serve_at_once && self.io == Io::Memory {
            return Err(Error::MemoryAtOnce);
        }
        CoreList::resolve(self.cores.as_ref()).map(drop).map_err(Error::Host)
    }
}

impl Default for Scrub {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(7 * 24 * 3600),
            bytes_per_second: const { NonZeroU64::new(50_000_000).expect("it is not zero") },
        }
    }
}

impl Io {
    /// How it reads the devices, if it does.
    pub fn access(self) -> Option<Access> {
        match self {
            Self::Block => Some(Access::Block),
            Self::Nvme => Some(Access::Nvme),
            _ => None,
        }
    }
}

impl FromStr for Io {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let all = [Self::Auto, Self::Uring, Self::Threads, Self::Memory, Self::Block, Self::Nvme];
        let found = all.into_iter().find(|io| io.to_string() == text);
        found.ok_or("the back end is one of auto, uring, threads, memory, block and nvme")
    }
}

impl fmt::Display for Io {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Uring => "uring",
            Self::Threads => "threads",
            Self::Memory => "memory",
            Self::Block => "block",
            Self::Nvme => "nvme",
        })
    }
}
