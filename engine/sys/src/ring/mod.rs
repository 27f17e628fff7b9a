//! An io_uring that reads files and devices into buffers of its own.
//!
//! The rule that makes it safe: from [`Ring::read`] until that read's completion has been taken, a
//! buffer belongs to the kernel. It cannot be looked at, read into again or unmapped, however long
//! the read hangs.

mod buffers;
mod limits;
mod operation;
mod queue;
mod setup;

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, slice};

use io_uring::squeue::Flags;
use io_uring::types::{SubmitArgs, Timespec};
use memmap2::MmapRaw;

use crate::direct::DirectFile;
pub use buffers::Buffers;
use operation::{Operation, Read, WATCH};
use queue::{Queue, benign};
pub use setup::{RingOptions, RingSetting, RingUnavailable, check_ring, lockable_bytes};

/// The largest table of files before Linux 5.19.
const OLD_MAX_FILES: u32 = 1 << 15;
/// Polled reads that have given nothing for this long are looked at less and less often.
const SPIN: Duration = Duration::from_millis(2);
const LONGEST_NAP: Duration = Duration::from_millis(20);

/// See the module's description. A ring stays on the thread that made it.
pub struct Ring {
    /// The ring that sleeps, then the polled one if there is one.
    lanes: Vec<Lane>,
    memory: ManuallyDrop<MmapRaw>,
    buffer_bytes: usize,
    loans: Vec<Loan>,
    files: Vec<Option<Attached>>,
    table: u32,
    registration_error: Option<io::Error>,
    /// Completions that have left the kernel's queues and have not been taken: tags and results.
    finished: VecDeque<(usize, i32)>,
    /// Since when no polled read has begun or ended.
    polled_in_vain: Option<Instant>,
    /// Whether the last wait gave nothing.
    waited_in_vain: bool,
    watching: bool,
    readable: bool,
    single_issuer: PhantomData<*const ()>,
}

struct Lane {
    queue: Queue,
    fixed_buffers: bool,
    reads: usize,
}

struct Attached {
    file: Arc<DirectFile>,
    lane: usize,
    registered: bool,
    /// Copied from `file`, so that a read does not touch that.
    is_plain: bool,
}

enum Loan {
    None,
    Kernel {
        /// An unregistered file is held, so that its descriptor cannot come to mean another file.
        _file: Option<Arc<DirectFile>>,
        /// An NVMe command's result is a status, and not the length that was read.
        command_bytes: Option<usize>,
    },
}

impl Ring {
    /// Makes the ring, and registers its buffers if RLIMIT_MEMLOCK allows.
    pub fn new(options: &RingOptions) -> io::Result<Self> {
        let buffers = Buffers::new(options.buffers, options.buffer_bytes)?;
        let mut ring = Self::within(options, &RingSetting::default(), buffers)?;
        ring.register_buffers();
        Ok(ring)
    }

    /// Makes a ring whose buffers are not yet registered.
    pub fn within(
        options: &RingOptions,
        setting: &RingSetting,
        buffers: Buffers,
    ) -> io::Result<Self> {
        let Buffers { memory, count, bytes_each } = buffers;
        let (mut lanes, mut table) = (Vec::new(), options.files);
        for polled in [false, true].into_iter().take(1 + usize::from(options.poll)) {
            let queue = Queue::new(options.build(setting, polled)?, count + 1);
            // Without a table, or without the limit, reads still work.
            let fits = |&size: &u32| queue.submitter().register_files(&vec![-1; size as _]).is_ok();
            table = [table, table.min(OLD_MAX_FILES)].into_iter().find(fits).unwrap_or(0);
            // Reads that block (on a hung mount, say) must not take every kernel worker.
            let _ = queue.submitter().register_iowq_max_workers(&mut [count as u32 + 1, 0]);
            lanes.push(Lane { queue, fixed_buffers: false, reads: 0 });
        }
        Ok(Self {
            lanes,
            memory: ManuallyDrop::new(memory),
            buffer_bytes: bytes_each,
            loans: (0..count).map(|_| Loan::None).collect(),
            files: Vec::new(),
            table,
            registration_error: None,
            finished: VecDeque::with_capacity(count),
            polled_in_vain: None,
            waited_in_vain: false,
            watching: false,
            readable: false,
            single_issuer: PhantomData,
        })
    }

    /// Registers the buffers, if RLIMIT_MEMLOCK allows.
    pub fn register_buffers(&mut self) {
        let all =
            libc::iovec { iov_base: self.memory.as_mut_ptr().cast(), iov_len: self.memory.len() };
        for lane in self.lanes.iter_mut().filter(|lane| !lane.fixed_buffers) {
            // SAFETY: the kernel writes to the mapping only for reads, and it stays mapped while
            // any read is unfinished (see `Drop`).
            match unsafe { lane.queue.submitter().register_buffers(&[all]) } {
                Ok(()) => lane.fixed_buffers = true,
                Err(error) => self.registration_error = Some(error),
            }
        }
    }

    /// There never is one.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "it does nothing: SQPOLL was never faster")]
    pub fn sqpoll_error(&self) -> Option<&io::Error> {
        None
    }

    /// Why the buffers are not registered, if they are not.
    pub fn registration_error(&self) -> Option<&io::Error> {
        self.registration_error.as_ref()
    }

    /// How many files can be registered, which may be fewer than were asked for.
    pub fn table_size(&self) -> u32 {
        self.table
    }

    /// Sets or clears the file that reads name by `number`.
    pub fn set_file(&mut self, number: u32, file: Option<&Arc<DirectFile>>, polled: bool) {
        let (index, lane) = (number as usize, if polled { self.lanes.len() - 1 } else { 0 });
        self.files.resize_with(self.files.len().max(index + 1), || None);
        let old = self.files[index].as_ref();
        if old.map(|old| (Arc::as_ptr(&old.file), old.lane))
            == file.map(|it| (Arc::as_ptr(it), lane))
        {
            return;
        }
        // A command that is still queued for this number must not reach a drive of other sectors.
        let may_register =
            file.is_none_or(|it| it.namespace().is_none()) || self.lanes[lane].queue.drain();
        let update = |lane: usize, fd| {
            let result = self.lanes[lane].queue.submitter().register_files_update(number, &[fd]);
            result.is_ok_and(|count| count == 1)
        };
        if let Some(old) = old.filter(|old| old.registered) {
            update(old.lane, -1);
        }
        self.files[index] = file.map(|file| Attached {
            registered: may_register
                && number < self.table
                && update(lane, file.file().as_raw_fd()),
            is_plain: !file.blocks_submission() && file.namespace().is_none(),
            file: Arc::clone(file),
            lane,
        });
    }

    /// Queues a read of file `number` at `offset`, into the part `into` of buffer `tag`.
    /// A file that is not set completes with EBADF.
    #[inline]
    pub fn read(&mut self, tag: usize, number: u32, offset: u64, into: Range<usize>) {
        assert!(matches!(self.loans[tag], Loan::None), "the kernel still owns this buffer");
        assert!(into.start <= into.end && into.end <= self.buffer_bytes);
        let buffer = self.memory.as_mut_ptr().wrapping_add(tag * self.buffer_bytes + into.start);
        let attached = self.files.get(number as usize).and_then(Option::as_ref);
        let (fd, mut flags, held) = match attached {
            Some(file) if file.registered => (number.cast_signed(), Flags::FIXED_FILE, None),
            Some(Attached { file, .. }) => {
                (file.file().as_raw_fd(), Flags::empty(), Some(Arc::clone(file)))
            }
            None => (-1, Flags::empty(), None),
        };
        let special = attached.filter(|attached| !attached.is_plain).map(|attached| &attached.file);
        flags.set(Flags::ASYNC, special.is_some_and(|file| file.blocks_submission()));
        let namespace = special.and_then(|file| file.namespace());
        let lane = attached.map_or(0, |file| file.lane);
        self.polled_in_vain.take_if(|_| lane > 0);
        self.loans[tag] =
            Loan::Kernel { _file: held, command_bytes: namespace.map(|_| into.len()) };
        let (lane, bytes) = (&mut self.lanes[lane], into.len() as u32);
        let buffer_is_registered = lane.fixed_buffers;
        let read = Read { tag, fd, flags, namespace, offset, buffer, bytes, buffer_is_registered };
        lane.reads += 1;
        // SAFETY: the read covers only buffer `tag`, which is now on loan: `buffer`, `read` and
        // `Drop` leave it alone until the completion is taken.
        unsafe { lane.queue.push(Operation::Read(read)) };
    }

    /// Has [`Ring::wait`] return when `fd` is readable. Call it again once that has been reported.
    pub fn watch(&mut self, fd: BorrowedFd<'_>) {
        if !std::mem::replace(&mut self.watching, true) {
            // SAFETY: a watch refers to no memory.
            unsafe { self.lanes[0].queue.push(Operation::Watch(fd.as_raw_fd())) };
        }
    }

    /// Whether the watched descriptor has been seen readable since the last call.
    pub fn take_readable(&mut self) -> bool {
        std::mem::take(&mut self.readable)
    }

    /// Starts the queued reads, without waiting.
    pub fn submit(&mut self) -> io::Result<()> {
        for Lane { queue, .. } in &mut self.lanes {
            queue.make_room()?;
            if queue.has_unsubmitted() {
                benign(queue.submitter().submit())?;
            }
        }
        Ok(())
    }

    /// Starts the queued reads, and waits for a completion, the watched descriptor or the timeout.
    pub fn wait(&mut self, mut timeout: Option<Duration>) -> io::Result<()> {
        let mut within = |time: Duration| timeout = Some(timeout.map_or(time, |it| it.min(time)));
        for lane in &mut self.lanes {
            if !lane.queue.make_room()? {
                within(Duration::ZERO);
            }
        }
        if let Some(polled) = self.lanes.get_mut(1).filter(|polled| polled.reads > 0) {
            // Polled reads raise no interrupt, so nothing would end a sleep.
            benign(polled.queue.submitter().submit())?;
            self.reap();
            within(nap(self.polled_in_vain.get_or_insert_with(Instant::now).elapsed()));
        }
        if self.readable || !self.finished.is_empty() {
            within(Duration::ZERO);
        }
        let lane = &mut self.lanes[0];
        // Linux 7.3 can leave its flag up with nothing deferred, and an idle core would then never
        // sleep. A sleep ends at once if there is something after all.
        let has_work = lane.queue.has_deferred() && !self.waited_in_vain;
        if timeout != Some(Duration::ZERO) && !has_work {
            benign(match timeout.map(Timespec::from) {
                Some(time) => {
                    lane.queue.submitter().submit_with_args(1, &SubmitArgs::new().timespec(&time))
                }
                None => lane.queue.submitter().submit_and_wait(1),
            })?;
        } else if !lane.queue.has_deferred() {
            benign(lane.queue.submitter().submit())?;
        }
        if lane.queue.has_deferred() {
            // Since Linux 6.13 a call posts 20 deferred completions, unless it asks for more.
            let (all, at_once) = (lane.reads + 1, Timespec::new());
            benign(
                lane.queue.submitter().submit_with_args(all, &SubmitArgs::new().timespec(&at_once)),
            )?;
        }
        self.reap();
        self.waited_in_vain = self.finished.is_empty() && !self.readable;
        Ok(())
    }

    /// Takes one finished read: its tag, and how many bytes it got. The buffer is ours again.
    #[inline]
    pub fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        if self.finished.is_empty() {
            self.reap();
        }
        let (tag, result) = self.finished.pop_front()?;
        let result = match (std::mem::replace(&mut self.loans[tag], Loan::None), result) {
            (_, ..0) => Err(-result),
            (Loan::Kernel { command_bytes: Some(bytes), .. }, 0) => Ok(bytes),
            (Loan::Kernel { command_bytes: Some(_), .. }, _status) => Err(libc::EIO),
            (_, count) => Ok(count as usize),
        };
        Some((tag, result.map_err(io::Error::from_raw_os_error)))
    }

    /// The contents of a buffer with no read in flight.
    #[inline]
    pub fn buffer(&self, tag: usize) -> &[u8] {
        assert!(matches!(self.loans[tag], Loan::None), "the kernel still owns this buffer");
        let start = self.memory.as_ptr().wrapping_add(tag * self.buffer_bytes);
        // SAFETY: `tag` indexed `loans`, so the buffer is inside the mapping. It is not on loan, and
        // lending it takes `&mut self`, which the returned borrow prevents.
        unsafe { slice::from_raw_parts(start, self.buffer_bytes) }
    }

    /// Empties the kernel's completion queues, without a system call.
    fn reap(&mut self) {
        for (index, Lane { queue, reads, .. }) in self.lanes.iter_mut().enumerate() {
            queue.reap(|user_data, result| {
                if user_data == WATCH {
                    (self.watching, self.readable) = (false, true);
                } else {
                    *reads -= 1;
                    self.polled_in_vain.take_if(|_| index > 0);
                    self.finished.push_back((user_data as usize, result));
                }
            });
        }
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // Closing a ring does not wait for its reads, so with any unfinished the memory is leaked.
        if self.lanes.iter().all(|lane| lane.reads == 0) {
            // SAFETY: the kernel has no read left, and `memory` is not used again.
            unsafe { ManuallyDrop::drop(&mut self.memory) };
        }
    }
}

/// How long to sleep between polls that have given nothing for this long. It adds an eighth to a
/// slow read, and a drive that has gone silent costs next to no CPU.
fn nap(in_vain: Duration) -> Duration {
    (in_vain.saturating_sub(SPIN) / 8).min(LONGEST_NAP)
}
