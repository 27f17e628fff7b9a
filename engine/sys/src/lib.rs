//! Safe wrappers for io_uring and the other Linux calls that the engine makes.
//!
//! Apart from the SIMD kernels, all of the project's `unsafe` code is here.

mod cpu;
mod datagram;
mod direct;
mod drive;
mod entropy;
mod host_limits;
mod nvme;
mod outbox;
mod pages;
mod raw;
mod ring;

pub use cpu::{CoreList, allowed_cores, pin_to_core, prefetch, yield_to_others};
pub use datagram::{BATCH, Inbox, spread_over_group};
pub use direct::{DirectFile, MAX_ALIGNMENT, touch};
pub use drive::{check_polled_reads, queue_room};
pub use entropy::hardware_entropy;
pub use host_limits::{
    MEMORY_ADVICE, MemoryRoom, limit_behind, memory_room, raise_open_file_limit, spawn,
};
#[allow(deprecated, reason = "they were released")]
pub use host_limits::{THREAD_ADVICE, available_memory};
pub use nvme::NVME_IOCTL;
pub use outbox::Outbox;
pub use pages::Pages;
pub use raw::{Access, Device, Extents, FILE_IOCTLS, FileMap, Unfit};
pub use ring::{
    Buffers, Ring, RingOptions, RingSetting, RingUnavailable, check_ring, lockable_bytes,
};
