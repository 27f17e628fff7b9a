//! What a ring may be asked to do.
//!
//! seccomp does not see a ring's operations, and they include opening sockets and connecting them.
//! An operation that is not listed here fails with EACCES (io_uring_register(2),
//! IORING_REGISTER_RESTRICTIONS).

use std::io;

use io_uring::register::Restriction;
use io_uring::{IoUring, opcode, squeue};

const OPERATIONS: [u8; 3] = [opcode::Read::CODE, opcode::ReadFixed::CODE, opcode::PollAdd::CODE];

// From linux/io_uring.h. The `io-uring` crate keeps its own copies private.
const REGISTER_BUFFERS: u8 = 0;
const REGISTER_FILES: u8 = 2;
const REGISTER_FILES_UPDATE: u8 = 6;
const REGISTER_IOWQ_MAX_WORKERS: u8 = 19;
const REGISTRATIONS: [u8; 4] =
    [REGISTER_BUFFERS, REGISTER_FILES, REGISTER_FILES_UPDATE, REGISTER_IOWQ_MAX_WORKERS];

/// Restricts, for good, a ring that was made disabled, and then enables it.
pub(crate) fn restrict(ring: &IoUring) -> io::Result<()> {
    let flags = squeue::Flags::FIXED_FILE | squeue::Flags::ASYNC;
    let mut allowed = vec![Restriction::sqe_flags_allowed(flags.bits())];
    allowed.extend(OPERATIONS.map(Restriction::sqe_op));
    allowed.extend(REGISTRATIONS.map(Restriction::register_op));
    ring.submitter().register_restrictions(&mut allowed)?;
    ring.submitter().register_enable_rings()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ring_setup::{Size, new_ring};

    #[test]
    #[ignore = "needs io_uring"]
    fn a_ring_registers_files_and_opens_no_socket() {
        for sqpoll in [false, true] {
            let mut ring = new_ring(Size::SMALLEST, false, sqpoll).unwrap();
            ring.submitter().register_files(&[-1]).unwrap();
            ring.submitter().register_files_update(0, &[-1]).unwrap();
            let socket = opcode::Socket::new(libc::AF_INET, libc::SOCK_STREAM, 0).build();
            // SAFETY: the entry refers to no memory.
            unsafe { ring.submission().push(&socket) }.unwrap();
            ring.submit_and_wait(1).unwrap();
            assert_eq!(ring.completion().next().unwrap().result(), -libc::EACCES);
        }
    }
}
