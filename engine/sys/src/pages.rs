//! Page-aligned memory for pool bytes.

use std::io;
use std::ops::{Deref, DerefMut, Range};

use memmap2::{Advice, MmapMut, MmapOptions};

const HUGE_PAGE_BITS: u8 = 21;

/// Zeroed memory that starts on a page, is left out of core dumps, and returns to the kernel when
/// dropped, so that the heap never keeps its contents.
pub struct Pages {
    map: MmapMut,
    used: Range<usize>,
}

impl Pages {
    /// Maps `len` bytes.
    pub fn new(len: usize) -> io::Result<Self> {
        let map = MmapMut::map_anon(len.max(1))?;
        // Advice is optional: a sandbox may refuse it.
        let _ = map.advise(Advice::DontDump);
        Ok(Self { map, used: 0..len })
    }

    /// Maps `len` bytes on reserved huge pages if there are enough, or else asks for transparent
    /// ones.
    pub fn huge(len: usize) -> io::Result<Self> {
        let rounded = len.next_multiple_of(1 << HUGE_PAGE_BITS);
        let Ok(map) = MmapOptions::new().len(rounded).huge(Some(HUGE_PAGE_BITS)).map_anon() else {
            return Self::transparent(len);
        };
        let _ = map.advise(Advice::DontDump);
        Ok(Self { map, used: 0..len })
    }

    /// Maps `len` bytes on transparent huge pages, as far as there are any. Unlike reserved ones,
    /// they cannot end the process with SIGBUS where a cgroup allows none.
    pub fn transparent(len: usize) -> io::Result<Self> {
        let page = 1 << HUGE_PAGE_BITS;
        // Before Linux 6.7 a mapping need not start on a huge page.
        let map = MmapMut::map_anon(len.next_multiple_of(page) + page)?;
        let _ = map.advise(Advice::HugePage);
        let _ = map.advise(Advice::DontDump);
        let start = map.as_ptr().addr().wrapping_neg() % page;
        Ok(Self { map, used: start..start + len })
    }
}

impl Deref for Pages {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map[self.used.clone()]
    }
}

impl DerefMut for Pages {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.map[self.used.clone()]
    }
}
