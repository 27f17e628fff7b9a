//! Safe wrappers for io_uring and the other Linux calls that the engine makes.
//!
//! Apart from the SIMD kernels, all of the project's `unsafe` code is here.

mod buffers;
mod cpu;
mod datagram;
mod direct;
mod entropy;
mod host_limits;
mod outbox;
mod pages;
mod ring;
mod ring_limits;
mod ring_probes;
mod ring_setup;

pub use buffers::Buffers;
pub use cpu::{CoreList, allowed_cores, pin_to_core, prefetch, yield_to_others};
pub use datagram::{BATCH, Inbox, spread_over_group};
pub use direct::{DirectFile, MAX_ALIGNMENT, touch};
pub use entropy::hardware_entropy;
pub use host_limits::{
    MEMORY_ADVICE, MemoryRoom, THREAD_ADVICE, available_memory, limit_behind, memory_room,
    raise_open_file_limit, spawn,
};
pub use outbox::Outbox;
pub use pages::Pages;
pub use ring::Ring;
pub use ring_probes::check_polled_reads;
pub use ring_setup::{RingOptions, RingUnavailable, check_ring};
