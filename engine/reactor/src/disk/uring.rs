//! Reads through io_uring: of the files, or of the devices where the files have maps.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Once};
use std::time::Duration;

use blindhash_sys::{Buffers, Device, Ring, RingOptions, RingSetting};
use blindhash_volume::MAX_MOUNTS;
use tracing::warn;

use super::{BUFFER_BYTES, Backend, Disk, Next, Read, Source};
use crate::settings::Settings;

/// The longest that a core goes without a look at its sockets.
const UNWATCHED: Duration = Duration::from_millis(2);

/// Idle drives get this many reads at once, and work on them while the kernel prepares the rest.
/// Reads that hang count as in flight, so while a mount hangs the others may get no head start.
const HEAD_START: usize = 16;
/// No read of a drive with sectors of 512 bytes is larger.
const SMALL_READ_BYTES: usize = 1024;
/// The ring's numbers below this are the mounts' devices. The copies follow.
const FIRST_COPY: u32 = MAX_MOUNTS as u32;

pub(crate) struct Uring {
    ring: Ring,
    sources: Arc<[Option<Source>]>,
    /// For each mount, the device that has its number.
    devices: Vec<Option<Arc<Device>>>,
    in_flight: usize,
    /// For each tag, where in its buffer the read begins.
    starts: Vec<u16>,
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

    /// A ring with a table of this size. Any copies that do not fit are read unregistered.
    pub(crate) fn new(
        settings: &Settings,
        setting: &RingSetting,
        buffers: Buffers,
        table: u32,
    ) -> io::Result<Self> {
        let options = options(settings, table);
        let ring = Ring::within(&options, setting, buffers)?;
        Ok(Self {
            ring,
            sources: Arc::new([]),
            devices: vec![None; settings.mounts.len()],
            in_flight: 0,
            starts: vec![0; options.buffers],
            locked_bytes: (1 + setting.others as u64) * options.locked_bytes(setting.nvme),
            broken: None,
        })
    }

    /// Where a read lies on its mount's device, and how much of it lies there in one piece.
    #[inline]
    fn on_device(&self, read: &Read) -> Option<(u64, usize)> {
        let device = self.devices[read.mount].as_ref()?;
        let map = self.sources.get(read.copy as usize)?.as_ref()?.map.as_ref()?;
        let (offset, run) = map.extents.locate(read.offset)?;
        Arc::ptr_eq(device, &map.device).then(|| (offset, run.min(read.into.len() as u64) as usize))
    }
}

fn options(settings: &Settings, files: u32) -> RingOptions {
    RingOptions {
        buffers: settings.mounts.len() * settings.queue_depth,
        buffer_bytes: BUFFER_BYTES,
        files,
        poll: settings.poll,
        ..RingOptions::default()
    }
}

impl Disk for Uring {
    #[inline]
    fn submit(&mut self, mut read: Read) {
        // If all began at the start of a page, they would crowd into an eighth of the CPU's caches.
        let is_small = read.into.end <= SMALL_READ_BYTES;
        let start = if is_small { read.tag * SMALL_READ_BYTES % BUFFER_BYTES } else { 0 };
        (self.starts[read.tag], read.into) =
            (start as u16, start + read.into.start..start + read.into.end);
        match self.on_device(&read) {
            // One that runs on into another extent comes back short, and is then continued.
            Some((offset, bytes)) => {
                let into = read.into.start..read.into.start + bytes;
                self.ring.read(read.tag, read.mount as u32, offset, into);
            }
            None => self.ring.read(read.tag, FIRST_COPY + read.copy, read.offset, read.into),
        }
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

    #[inline]
    fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        self.ring.next_completion().inspect(|_| self.in_flight -= 1)
    }

    #[inline]
    fn buffer(&self, tag: usize) -> &[u8] {
        &self.ring.buffer(tag)[self.starts[tag].into()..]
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
        let mut devices = vec![None; self.devices.len()];
        for (source, number) in sources.iter().map(Option::as_ref).zip(FIRST_COPY..) {
            let polled = source.is_some_and(|source| source.polled);
            self.ring.set_file(number, source.map(|source| &source.file), polled);
            if let Some(Source { mount, map: Some(map), .. }) = source {
                devices[*mount] = Some((&map.device, polled));
            }
        }
        for (mount, found) in devices.into_iter().enumerate() {
            let (device, polled) = found.unzip();
            self.ring.set_file(mount as u32, device.map(|it| it.node()), polled == Some(true));
            self.devices[mount] = device.cloned();
        }
        self.sources = Arc::clone(sources);
        let room = self.ring.table_size().saturating_sub(FIRST_COPY) as usize;
        if sources.len() > room {
            static WARNED: Once = Once::new();
            WARNED.call_once(|| {
                warn!(
                    "only {room} of {} copies are registered with io_uring, and the rest are slower \
                     to read\n  before Linux 5.19 it takes no more than 32,768 files; after a \
                     large growth, restart the engine",
                    sources.len()
                );
            });
        }
    }

    fn wait(
        &mut self,
        epoll: Option<BorrowedFd<'_>>,
        patience: Option<Duration>,
    ) -> io::Result<Next> {
        if let Some(error) = self.broken.take() {
            return Err(error);
        }
        // The pipeline may have come across the watch's completion among its own.
        if !self.ring.take_readable() {
            let Some(epoll) = epoll else {
                self.ring.wait(Some(patience.map_or(UNWATCHED, |time| time.min(UNWATCHED))))?;
                return Ok(Next::Poll(Some(Duration::ZERO)));
            };
            self.ring.watch(epoll);
            self.ring.wait(patience)?;
            if !self.ring.take_readable() {
                return Ok(Next::Skip);
            }
        }
        Ok(Next::Poll(Some(Duration::ZERO)))
    }
}
