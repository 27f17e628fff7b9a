//! The memory that a ring reads into.

use std::io;

use memmap2::{Advice, MmapOptions, MmapRaw};

/// Buffers of one size, side by side and left out of core dumps.
pub struct Buffers {
    pub(super) memory: MmapRaw,
    pub(super) count: usize,
    pub(super) bytes_each: usize,
}

impl Buffers {
    /// Maps `count` buffers, and [touches](crate::touch) them.
    pub fn new(count: usize, bytes_each: usize) -> io::Result<Self> {
        let bytes = count.checked_mul(bytes_each).ok_or(io::ErrorKind::OutOfMemory)?;
        let mut memory = MmapOptions::new().len(bytes).map_anon()?;
        // Otherwise each buffer has a page of its own, and each read costs a miss in the TLB.
        let _ = memory.advise(Advice::HugePage);
        let _ = memory.advise(Advice::DontDump);
        crate::touch(&mut memory);
        Ok(Self { memory: memory.into(), count, bytes_each })
    }
}
