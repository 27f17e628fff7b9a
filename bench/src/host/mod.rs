//! The machine: what it is, how busy it is, and the programs and files on it.

mod device;
mod files;
mod machine;
mod process;
mod usage;

pub(crate) use files::{evict, open_volume, read_small};
pub(crate) use machine::describe;
pub(crate) use process::{Build, Process, Program, on_cores};
#[cfg(test)]
pub(crate) use usage::DeviceUsage;
pub(crate) use usage::{
    Snapshot, Usage, cpu_time, family_cpu_time, resident_bytes, thread_cpu_time,
};
