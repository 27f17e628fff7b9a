//! Reads through io_uring.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Once};
use std::time::Duration;

use blindhash_sys::{Buffers, Ring, RingOptions};
use tracing::warn;

use super::{BUFFER_BYTES, Backend, Disk, Next, Read, Source};
use crate::settings::Settings;

/// Idle drives get this many reads at once, and work on them while the kernel prepares the rest.
/// Reads that hang count as in flight, so while a mount hangs the others may get no head start.
const HEAD_START: usize = 16;

pub(crate) struct Uring {
    ring: Ring,
    in_flight: usize,
    /// The bytes that all cores together would lock, with their buffers.
    locked_bytes: u64,
    /// An error from `flush`, which the next `wait` returns.
    broken: Option<io::Error>,
}

impl Uring {
    /// The memory for one core's reads.
    pub(crate) fn buffers(settings: &Settings) -> io::Result<Buffers> {
        Buffers::new(options(settings, 0).buffers, BUFFER_BYTES)
    }

    /// One of as many rings as `cores`, with a table for `files` copies. Any beyond those are read
    /// unregistered.
    pub(crate) fn new(
        settings: &Settings,
        buffers: Buffers,
        cores: usize,
        files: u32,
    ) -> io::Result<Self> {
        let options = options(settings, files);
        let ring = Ring::sharing(&options, buffers, cores)?;
        if let Some(error) = ring.sqpoll_error() {
            static WARNED: Once = Once::new();
            WARNED.call_once(|| warn!("cannot use SQPOLL: {error}; going on without it"));
        }
        let locked_bytes = cores as u64 * options.locked_bytes();
        Ok(Self { ring, in_flight: 0, locked_bytes, broken: None })
    }
}

fn options(settings: &Settings, files: u32) -> RingOptions {
    RingOptions {
        buffers: settings.mounts.len() * settings.queue_depth,
        buffer_bytes: BUFFER_BYTES,
        files,
        poll: settings.poll,
        sqpoll: settings.sqpoll,
    }
}

impl Disk for Uring {
    fn submit(&mut self, read: Read) {
        self.ring.read(read.tag, read.copy, read.offset, read.into);
        self.in_flight += 1;
        if self.in_flight == HEAD_START {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if let Err(error) = self.ring.submit() {
            self.broken = Some(error);
        }
    }

    fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        self.ring.next_completion().inspect(|_| self.in_flight -= 1)
    }

    fn buffer(&self, tag: usize) -> &[u8] {
        self.ring.buffer(tag)
    }
}

impl Backend for Uring {
    fn pin_buffers(&mut self) {
        self.ring.register_buffers();
        if let Some(error) = self.ring.registration_error() {
            static WARNED: Once = Once::new();
            let kib = self.locked_bytes.div_ceil(1024);
            WARNED.call_once(|| {
                warn!(
                    "cannot register buffers: {error}; going on with unregistered ones, which are \
                     slower; raise RLIMIT_MEMLOCK (ulimit -l) to {kib} KiB or more"
                );
            });
        }
    }

    fn attach(&mut self, sources: &Arc<[Option<Source>]>) {
        for (source, id) in sources.iter().zip(0..) {
            let polled = source.as_ref().is_some_and(|source| source.polled);
            self.ring.set_file(id, source.as_ref().map(|source| &source.file), polled);
        }
    }

    fn wait(&mut self, epoll: BorrowedFd<'_>, patience: Option<Duration>) -> io::Result<Next> {
        if let Some(error) = self.broken.take() {
            return Err(error);
        }
        // The pipeline may have come across the watch's completion among its own.
        if !self.ring.take_readable() {
            self.ring.watch(epoll);
            self.ring.wait(patience)?;
            if !self.ring.take_readable() {
                return Ok(Next::Skip);
            }
        }
        Ok(Next::Poll(Some(Duration::ZERO)))
    }
}
