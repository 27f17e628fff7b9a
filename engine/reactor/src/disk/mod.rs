//! The narrow interface through which the pipeline reads, and its three real forms.

mod memory;
mod threads;
mod uring;

use std::io;
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use blindhash_sys::{DirectFile, FileMap, MAX_ALIGNMENT, Pages};

use crate::map::{CopyId, SECTOR_BYTES};
pub(crate) use memory::Memory;
pub(crate) use threads::Threads;
pub(crate) use uring::Uring;

/// Two records lie within two sectors.
pub(crate) const BUFFER_BYTES: usize = 2 * MAX_ALIGNMENT;

/// Reads `into.len()` bytes at `offset` of a copy, into that part of the buffer named by `tag`.
#[derive(Clone, Debug)]
pub(crate) struct Read {
    pub(crate) tag: usize,
    pub(crate) copy: CopyId,
    pub(crate) mount: usize,
    pub(crate) offset: u64,
    pub(crate) into: Range<usize>,
}

/// Something that reads. A tag is not used again until its completion has been taken.
pub(crate) trait Disk {
    /// Whether it holds copies in RAM.
    const HAS_IMAGES: bool = false;

    /// The whole of such a copy.
    fn image(&self, _: CopyId) -> Option<&[u8]> {
        None
    }
    /// Queues a read.
    fn submit(&mut self, read: Read);
    /// Starts the queued reads.
    fn flush(&mut self) {}
    /// Takes one finished read: its tag, and how many bytes it got.
    fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)>;
    /// The buffer of a finished read.
    fn buffer(&self, tag: usize) -> &[u8];
}

/// A [`Disk`] that a core can sleep on.
pub(crate) trait Backend: Disk {
    /// Locks its buffers in memory, if that helps and is allowed.
    fn pin_buffers(&mut self) {}

    /// Takes up the open copies, which are indexed by their ids.
    fn attach(&mut self, sources: &Arc<[Option<Source>]>);

    /// Waits for a read, for `epoll` or for `patience`, or leaves the waiting to the caller. With no
    /// `epoll` it need not wake for what arrives, if it is back soon.
    fn wait(
        &mut self,
        _epoll: Option<BorrowedFd<'_>>,
        patience: Option<Duration>,
    ) -> io::Result<Next> {
        Ok(Next::Poll(patience))
    }
}

/// What a core does about its sockets after [`Backend::wait`].
pub(crate) enum Next {
    /// Nothing has arrived.
    Skip,
    /// Ask epoll, and wait for at most this long.
    Poll(Option<Duration>),
}

/// An open copy.
#[derive(Clone)]
pub(crate) struct Source {
    pub(crate) file: Arc<DirectFile>,
    pub(crate) mount: usize,
    /// How the file looked just before it was vouched for.
    pub(crate) stamp: crate::stamp::Stamp,
    /// Where it lies on its device. It has matched the spec when read from there.
    pub(crate) map: Option<FileMap>,
    /// Whether its reads use polled completions.
    pub(crate) polled: bool,
    /// Its verified contents, for the `memory` back end.
    pub(crate) image: Option<Arc<Pages>>,
}

impl Source {
    pub(crate) fn alignment(&self) -> usize {
        if self.image.is_some() { 1 } else { self.file.alignment().max(SECTOR_BYTES) }
    }
}

/// The error for a copy that is not attached.
fn not_attached() -> io::Error {
    rustix::io::Errno::BADF.into()
}
