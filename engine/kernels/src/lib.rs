//! Multi-buffer SHA-512, and the blind hashing function on top of it.
//!
//! A request is a [`Job`]. It goes through a [`Kernel`] in three steps:
//!
//! 1. [`Kernel::locate`] draws its offsets. That is a chain, so lanes are filled across jobs.
//! 2. [`Kernel::transform`] hashes its blocks as they arrive. One job fills the lanes.
//! 3. [`Kernel::finish`] hashes its reads into Salt2, again across jobs.
//!
//! No step waits for company: a lone job takes the scalar path for the two chains.
//! All `unsafe` code is in `lanes/` and `crc/`, in one file for each instruction set.

mod crc;
mod divisor;
mod finish;
mod hmac;
mod job;
mod kernel;
mod lanes;
mod locate;
mod record;
mod self_test;
mod stream;
mod transform;

pub use divisor::Divisor;
pub use job::{Blocks, Job};
pub use kernel::{Kernel, KernelError};
pub use record::{CheckedBlock, CheckedRun, RECORD_BYTES, Record, Tags, seal};
pub use stream::{Digest, Stream};
