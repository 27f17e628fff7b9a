//! One of the kernel's rings, with entries of either width.

use std::collections::VecDeque;
use std::io;

use io_uring::cqueue::Entry32;
use io_uring::squeue::Entry128;
use io_uring::{IoUring, Submitter};

use super::operation::Operation;

pub(super) enum Uring {
    Narrow(IoUring),
    /// As NVMe commands need it.
    Wide(IoUring<Entry128, Entry32>),
}

macro_rules! either {
    ($uring:expr, $ring:ident => $body:expr) => {
        match $uring {
            Uring::Narrow($ring) => $body,
            Uring::Wide($ring) => $body,
        }
    };
}

pub(super) struct Queue {
    uring: Uring,
    /// Operations for which the kernel's queue has no room yet.
    overflow: VecDeque<Operation>,
}

impl Queue {
    /// `room` is the most operations that will be under way.
    pub(super) fn new(uring: Uring, room: usize) -> Self {
        Self { uring, overflow: VecDeque::with_capacity(room) }
    }

    pub(super) fn submitter(&self) -> Submitter<'_> {
        either!(&self.uring, ring => ring.submitter())
    }

    /// # Safety
    ///
    /// What the operation refers to must stay valid until its completion is taken.
    #[inline]
    pub(super) unsafe fn push(&mut self, operation: Operation) {
        // SAFETY: the caller's promise.
        if !self.overflow.is_empty() || !unsafe { self.try_push(operation) } {
            self.overflow.push_back(operation);
        }
    }

    /// Submits until the overflow is in the kernel's queue, or the kernel takes no more. Returns
    /// whether all of it is.
    pub(super) fn make_room(&mut self) -> io::Result<bool> {
        while !self.overflow.is_empty() {
            benign(self.submitter().submit())?;
            let before = self.overflow.len();
            // SAFETY: the promise that was made to `push`.
            while self.overflow.front().copied().is_some_and(|next| unsafe { self.try_push(next) })
            {
                self.overflow.pop_front();
            }
            if self.overflow.len() == before {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Returns whether the kernel has taken every entry. It may be short of memory for a moment.
    pub(super) fn drain(&mut self) -> bool {
        (0..1000).any(|_| {
            let submitted =
                self.make_room().is_ok_and(|all| all) && self.submitter().submit().is_ok();
            std::thread::yield_now();
            submitted && !self.has_unsubmitted()
        })
    }

    /// Whether the kernel's queue holds entries that it has not taken.
    pub(super) fn has_unsubmitted(&mut self) -> bool {
        either!(&mut self.uring, ring => !ring.submission().is_empty())
    }

    /// Whether the kernel holds completions that it posts only when it is asked.
    pub(super) fn has_deferred(&mut self) -> bool {
        either!(&mut self.uring, ring => ring.submission().taskrun())
    }

    /// Hands over the `user_data` and the result of each completion, without a system call.
    #[inline]
    pub(super) fn reap(&mut self, mut take: impl FnMut(u64, i32)) {
        either!(&mut self.uring, ring => {
            ring.completion().for_each(|entry| take(entry.user_data(), entry.result()));
        })
    }

    /// # Safety
    ///
    /// As for [`Queue::push`].
    #[inline]
    unsafe fn try_push(&mut self, operation: Operation) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            match &mut self.uring {
                Uring::Narrow(ring) => ring.submission().push(&operation.entry()).is_ok(),
                Uring::Wide(ring) => ring.submission().push(&operation.wide_entry()).is_ok(),
            }
        }
    }
}

/// Passes over the errors of io_uring_enter(2) that mean "call again".
pub(super) fn benign(result: io::Result<usize>) -> io::Result<()> {
    match result.as_ref().map_err(io::Error::raw_os_error) {
        Err(Some(libc::ETIME | libc::EINTR | libc::EAGAIN | libc::EBUSY)) => Ok(()),
        _ => result.map(drop),
    }
}
