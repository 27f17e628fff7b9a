//! What a ring may be asked to do.
//!
//! seccomp does not see a ring's operations, and they include opening sockets and connecting them.
//! An operation that is not listed here fails with EACCES (io_uring_register(2),
//! IORING_REGISTER_RESTRICTIONS).

use std::io;

use io_uring::register::Restriction;
use io_uring::{Submitter, opcode, squeue};

const OPERATIONS: [u8; 3] = [opcode::Read::CODE, opcode::ReadFixed::CODE, opcode::PollAdd::CODE];

// From linux/io_uring.h. The `io-uring` crate keeps its own copies private.
const REGISTER_BUFFERS: u8 = 0;
const REGISTER_FILES: u8 = 2;
const REGISTER_FILES_UPDATE: u8 = 6;
const REGISTER_IOWQ_MAX_WORKERS: u8 = 19;
const REGISTRATIONS: [u8; 4] =
    [REGISTER_BUFFERS, REGISTER_FILES, REGISTER_FILES_UPDATE, REGISTER_IOWQ_MAX_WORKERS];

/// Restricts, for good, a ring that was made disabled, and then enables it.
pub(super) fn restrict(ring: &Submitter<'_>, nvme: bool) -> io::Result<()> {
    let flags = squeue::Flags::FIXED_FILE | squeue::Flags::ASYNC;
    let mut allowed = vec![Restriction::sqe_flags_allowed(flags.bits())];
    allowed.extend(OPERATIONS.map(Restriction::sqe_op));
    allowed.extend(nvme.then(|| Restriction::sqe_op(opcode::UringCmd80::CODE)));
    allowed.extend(REGISTRATIONS.map(Restriction::register_op));
    ring.register_restrictions(&mut allowed)?;
    ring.register_enable_rings()
}
