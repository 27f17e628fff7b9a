//! An io_uring that reads files into buffers of its own.
//!
//! The rule that makes it safe: from [`Ring::read`] until that read's completion has been taken, a
//! buffer belongs to the kernel. It cannot be looked at, read into again or unmapped, however long
//! the read hangs.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::Arc;
use std::time::Duration;
use std::{io, slice};

use io_uring::{IoUring, opcode, squeue, types};
use memmap2::MmapRaw;

use crate::{Buffers, DirectFile, RingOptions};

/// The `user_data` of the one entry that is not a read.
const WATCH: u64 = u64::MAX;

/// See the module's description. A ring stays on the thread that made it.
pub struct Ring {
    /// The ring that sleeps, then the polled one if there is one.
    queues: Vec<Queue>,
    memory: ManuallyDrop<MmapRaw>,
    buffer_bytes: usize,
    loans: Vec<Loan>,
    files: Vec<Option<Attached>>,
    registration_error: Option<io::Error>,
    sqpoll_error: Option<io::Error>,
    /// Completions that have left the kernel's queues and have not been taken: tags and results.
    finished: VecDeque<(usize, i32)>,
    watching: bool,
    readable: bool,
    single_issuer: PhantomData<*const ()>,
}

struct Queue {
    ring: IoUring,
    fixed_buffers: bool,
    reads: usize,
    /// Entries for which the kernel's queue has no room yet.
    overflow: VecDeque<squeue::Entry>,
}

struct Attached {
    file: Arc<DirectFile>,
    queue: usize,
    registered: bool,
}

enum Loan {
    None,
    /// An unregistered file is held, so that its descriptor cannot come to mean another file.
    Kernel {
        _file: Option<Arc<DirectFile>>,
    },
}

impl Ring {
    /// Makes the ring, and registers its buffers if RLIMIT_MEMLOCK allows.
    pub fn new(options: &RingOptions) -> io::Result<Self> {
        let mut ring =
            Self::sharing(options, Buffers::new(options.buffers, options.buffer_bytes)?, 1)?;
        ring.register_buffers();
        Ok(ring)
    }

    /// Makes one of as many rings as `sharers`, which all count against one RLIMIT_MEMLOCK. Its
    /// buffers are not yet registered.
    pub fn sharing(options: &RingOptions, buffers: Buffers, sharers: usize) -> io::Result<Self> {
        let Buffers { memory, count, bytes_each } = buffers;
        let (mut queues, mut sqpoll_error) = (Vec::new(), None);
        for polled in [false, true].into_iter().take(1 + usize::from(options.poll)) {
            let ring = match options.sqpoll && !polled {
                true => options.build(sharers, polled, true).or_else(|error| {
                    sqpoll_error = Some(error);
                    options.build(sharers, polled, false)
                }),
                false => options.build(sharers, polled, false),
            }?;
            // Without a table, or without the limit, reads still work.
            let _ = ring.submitter().register_files(&vec![-1; options.files as usize]);
            // Reads that block (on a hung mount, say) must not take every kernel worker.
            let _ = ring.submitter().register_iowq_max_workers(&mut [count as u32 + 1, 0]);
            let overflow = VecDeque::with_capacity(count + 1);
            queues.push(Queue { ring, fixed_buffers: false, reads: 0, overflow });
        }
        Ok(Self {
            queues,
            memory: ManuallyDrop::new(memory),
            buffer_bytes: bytes_each,
            loans: (0..count).map(|_| Loan::None).collect(),
            files: Vec::new(),
            registration_error: None,
            sqpoll_error,
            finished: VecDeque::with_capacity(count),
            watching: false,
            readable: false,
            single_issuer: PhantomData,
        })
    }

    /// Registers the buffers, if RLIMIT_MEMLOCK allows.
    pub fn register_buffers(&mut self) {
        let all =
            libc::iovec { iov_base: self.memory.as_mut_ptr().cast(), iov_len: self.memory.len() };
        for queue in self.queues.iter_mut().filter(|queue| !queue.fixed_buffers) {
            // SAFETY: the kernel writes to the mapping only for reads, and it stays mapped while
            // any read is unfinished (see `Drop`).
            match unsafe { queue.ring.submitter().register_buffers(&[all]) } {
                Ok(()) => queue.fixed_buffers = true,
                Err(error) => self.registration_error = Some(error),
            }
        }
    }

    /// Why there is no kernel thread for the submissions, although one was asked for.
    pub fn sqpoll_error(&self) -> Option<&io::Error> {
        self.sqpoll_error.as_ref()
    }

    /// Why the buffers are not registered, if they are not.
    pub fn registration_error(&self) -> Option<&io::Error> {
        self.registration_error.as_ref()
    }

    /// Sets or clears the file that reads name by `number`.
    pub fn set_file(&mut self, number: u32, file: Option<&Arc<DirectFile>>, polled: bool) {
        let index = number as usize;
        self.files.resize_with(self.files.len().max(index + 1), || None);
        let old = self.files[index].as_ref();
        if old.map(|old| Arc::as_ptr(&old.file)) == file.map(Arc::as_ptr) {
            return;
        }
        let update = |queue: usize, fd| {
            let result = self.queues[queue].ring.submitter().register_files_update(number, &[fd]);
            result.is_ok_and(|count| count == 1)
        };
        if let Some(old) = old.filter(|old| old.registered) {
            update(old.queue, -1);
        }
        let queue = if polled { self.queues.len() - 1 } else { 0 };
        self.files[index] = file.map(|file| Attached {
            registered: update(queue, file.file().as_raw_fd()),
            file: Arc::clone(file),
            queue,
        });
    }

    /// Queues a read of file `number` at `offset`, into the part `into` of buffer `tag`.
    /// A file that is not set completes with EBADF.
    pub fn read(&mut self, tag: usize, number: u32, offset: u64, into: Range<usize>) {
        assert!(matches!(self.loans[tag], Loan::None), "the kernel still owns this buffer");
        assert!(into.start <= into.end && into.end <= self.buffer_bytes);
        let start = self.memory.as_mut_ptr().wrapping_add(tag * self.buffer_bytes + into.start);
        let attached = self.files.get(number as usize).and_then(Option::as_ref);
        let queue = &mut self.queues[attached.map_or(0, |file| file.queue)];
        let (fd, mut flags, held) = match attached {
            Some(file) if file.registered => {
                (number.cast_signed(), squeue::Flags::FIXED_FILE, None)
            }
            Some(Attached { file, .. }) => {
                (file.file().as_raw_fd(), squeue::Flags::empty(), Some(Arc::clone(file)))
            }
            None => (-1, squeue::Flags::empty(), None),
        };
        flags.set(squeue::Flags::ASYNC, attached.is_some_and(|at| at.file.blocks_submission()));
        let (fd, length) = (types::Fd(fd), into.len() as u32);
        let entry = match queue.fixed_buffers {
            true => opcode::ReadFixed::new(fd, start, length, 0).offset(offset).build(),
            false => opcode::Read::new(fd, start, length).offset(offset).build(),
        };
        self.loans[tag] = Loan::Kernel { _file: held };
        queue.reads += 1;
        // SAFETY: the entry covers only buffer `tag`, which is now on loan: `buffer`, `read` and
        // `Drop` leave it alone until the completion is taken.
        unsafe { queue.push(entry.flags(flags).user_data(tag as u64)) };
    }

    /// Has [`Ring::wait`] return when `fd` is readable. Call it again once that has been reported.
    pub fn watch(&mut self, fd: BorrowedFd<'_>) {
        if !std::mem::replace(&mut self.watching, true) {
            let poll = opcode::PollAdd::new(types::Fd(fd.as_raw_fd()), libc::POLLIN as u32);
            // SAFETY: a poll refers to no memory.
            unsafe { self.queues[0].push(poll.build().user_data(WATCH)) };
        }
    }

    /// Whether the watched descriptor has been seen readable since the last call.
    pub fn take_readable(&mut self) -> bool {
        std::mem::take(&mut self.readable)
    }

    /// Starts the queued reads, without waiting.
    pub fn submit(&mut self) -> io::Result<()> {
        for queue in &mut self.queues {
            queue.make_room()?;
            if !queue.ring.submission().is_empty() {
                benign(queue.ring.submit())?;
            }
        }
        Ok(())
    }

    /// Starts the queued reads, and waits for a completion, the watched descriptor or the timeout.
    pub fn wait(&mut self, mut timeout: Option<Duration>) -> io::Result<()> {
        for queue in &mut self.queues {
            queue.make_room()?;
            timeout = if queue.overflow.is_empty() { timeout } else { Some(Duration::ZERO) };
        }
        if let Some(polled) = self.queues.get_mut(1)
            && (polled.reads > 0 || !polled.ring.submission().is_empty())
        {
            // Polled reads raise no interrupt, so nothing would end a sleep.
            benign(polled.ring.submit())?;
            timeout = Some(Duration::ZERO);
        }
        if !self.finished.is_empty() {
            timeout = Some(Duration::ZERO);
        }
        let submitter = self.queues[0].ring.submitter();
        benign(match timeout.map(types::Timespec::from) {
            Some(time) => submitter.submit_with_args(1, &types::SubmitArgs::new().timespec(&time)),
            None => submitter.submit_and_wait(1),
        })?;
        self.reap();
        Ok(())
    }

    /// Takes one finished read: its tag, and how many bytes it got. The buffer is ours again.
    pub fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        if self.finished.is_empty() {
            self.reap();
        }
        let (tag, result) = self.finished.pop_front()?;
        self.loans[tag] = Loan::None;
        Some((tag, usize::try_from(result).map_err(|_| io::Error::from_raw_os_error(-result))))
    }

    /// The contents of a buffer with no read in flight.
    pub fn buffer(&self, tag: usize) -> &[u8] {
        assert!(matches!(self.loans[tag], Loan::None), "the kernel still owns this buffer");
        let start = self.memory.as_ptr().wrapping_add(tag * self.buffer_bytes);
        // SAFETY: `tag` indexed `loans`, so the buffer is inside the mapping. It is not on loan, and
        // lending it takes `&mut self`, which the returned borrow prevents.
        unsafe { slice::from_raw_parts(start, self.buffer_bytes) }
    }

    /// Empties the kernel's completion queues, without a system call.
    fn reap(&mut self) {
        for queue in &mut self.queues {
            for entry in queue.ring.completion() {
                if entry.user_data() == WATCH {
                    (self.watching, self.readable) = (false, true);
                } else {
                    queue.reads -= 1;
                    self.finished.push_back((entry.user_data() as usize, entry.result()));
                }
            }
        }
    }
}

impl Queue {
    /// # Safety
    ///
    /// What the entry refers to must stay valid until its completion is taken.
    unsafe fn push(&mut self, entry: squeue::Entry) {
        // SAFETY: the caller's promise.
        if !self.overflow.is_empty() || unsafe { self.ring.submission().push(&entry) }.is_err() {
            self.overflow.push_back(entry);
        }
    }

    /// Submits until the overflow is in the kernel's queue, or the kernel takes no more.
    fn make_room(&mut self) -> io::Result<()> {
        while !self.overflow.is_empty() {
            benign(self.ring.submit())?;
            if self.ring.params().is_setup_sqpoll() {
                benign(self.ring.submitter().squeue_wait())?;
            }
            let (mut submissions, before) = (self.ring.submission(), self.overflow.len());
            // SAFETY: the promise that was made to `push`.
            while self
                .overflow
                .front()
                .is_some_and(|next| unsafe { submissions.push(next) }.is_ok())
            {
                self.overflow.pop_front();
            }
            if self.overflow.len() == before {
                break;
            }
        }
        Ok(())
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // Closing a ring does not wait for its reads, so with any unfinished the memory is leaked.
        if self.queues.iter().all(|queue| queue.reads == 0) {
            // SAFETY: the kernel has no read left, and `memory` is not used again.
            unsafe { ManuallyDrop::drop(&mut self.memory) };
        }
    }
}

/// Passes over the errors of io_uring_enter(2) that mean "call again".
fn benign(result: io::Result<usize>) -> io::Result<()> {
    match result.as_ref().map_err(io::Error::raw_os_error) {
        Err(Some(libc::ETIME | libc::EINTR | libc::EAGAIN | libc::EBUSY)) => Ok(()),
        _ => result.map(drop),
    }
}
