//! What a ring is asked to do, and the kernel's entry for it.

use std::os::fd::RawFd;

use io_uring::squeue::{Entry, Entry128, Flags};
use io_uring::{opcode, types};

use crate::nvme::{Namespace, URING_COMMAND};

/// The `user_data` of the one entry that is not a read.
pub(super) const WATCH: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub(super) enum Operation {
    Read(Read),
    /// Completes when the descriptor is readable.
    Watch(RawFd),
}

#[derive(Clone, Copy)]
pub(super) struct Read {
    pub(super) tag: usize,
    /// With `Flags::FIXED_FILE`, a place in the ring's table.
    pub(super) fd: RawFd,
    pub(super) flags: Flags,
    /// `Some` if `fd` takes NVMe commands.
    pub(super) namespace: Option<Namespace>,
    pub(super) offset: u64,
    pub(super) buffer: *mut u8,
    pub(super) bytes: u32,
    pub(super) buffer_is_registered: bool,
}

impl Operation {
    #[inline]
    pub(super) fn entry(self) -> Entry {
        match self {
            Self::Watch(fd) => {
                opcode::PollAdd::new(types::Fd(fd), libc::POLLIN as u32).build().user_data(WATCH)
            }
            Self::Read(Read {
                tag,
                fd,
                flags,
                offset,
                buffer,
                bytes,
                buffer_is_registered,
                ..
            }) => {
                let fd = types::Fd(fd);
                let entry = match buffer_is_registered {
                    true => opcode::ReadFixed::new(fd, buffer, bytes, 0).offset(offset).build(),
                    false => opcode::Read::new(fd, buffer, bytes).offset(offset).build(),
                };
                entry.flags(flags).user_data(tag as u64)
            }
        }
    }

    /// For a ring whose entries have room for a command.
    #[inline]
    pub(super) fn wide_entry(self) -> Entry128 {
        let Self::Read(read @ Read { namespace: Some(namespace), .. }) = self else {
            return self.entry().into();
        };
        let command = opcode::UringCmd80::new(types::Fd(read.fd), URING_COMMAND)
            .cmd(namespace.read_command(read.offset, read.buffer, read.bytes))
            .buf_index(read.buffer_is_registered.then_some(0));
        command.build().flags(read.flags).user_data(read.tag as u64)
    }
}
