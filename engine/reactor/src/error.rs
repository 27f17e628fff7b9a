//! Why an engine does not start, or does not reload.

use std::io;
use std::net::SocketAddr;

use blindhash_kernels::KernelError;
use blindhash_sys::RingUnavailable;

/// Why an engine does not start, or does not reload.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum Error {
    #[error(transparent)]
    Kernel(#[from] KernelError),
    #[error(transparent)]
    Volume(#[from] blindhash_volume::Error),
    #[error(transparent)]
    Ring(#[from] RingUnavailable),
    #[error(transparent)]
    Host(io::Error),
    #[error(
        "{0} is not a loopback address, and the packets hold keys in the clear\n  \
         put spiped in front of a loopback address, or give --private-network if the network is \
         already private"
    )]
    NotLoopback(SocketAddr),
    #[error("cannot listen on {address}: {cause}")]
    Listen { address: SocketAddr, cause: io::Error },
    #[error("cannot start on core {core}: {cause}")]
    Core { core: usize, cause: io::Error },
    #[error("with this many mounts the queue depth must be from 1 to {most}")]
    QueueDepth { most: usize },
    #[error("--io memory must load the volume before it can serve\n  leave out --serve-at-once")]
    MemoryAtOnce,
    #[error(
        "--io memory needs {needed_mb}MB, and {available_mb}MB is available: the limit is {limit}\n  \
         raise it, or use --io uring, which needs no memory for the pool"
    )]
    TooLargeForMemory { needed_mb: u64, available_mb: u64, limit: &'static str },
    #[error(
        "there is no sound copy of {0}\n  \
         give every mount, or restore the files from a backup; --allow-incomplete serves the \
         requests that do not need them"
    )]
    Incomplete(String),
    #[error("the volume on the mounts is not the one being served, nor a growth of it")]
    NotAGrowth,
}
