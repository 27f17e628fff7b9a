//! The engine's self-confinement, in two steps.
//!
//! 1. [`Reach::enforce`], before any thread is started: Landlock limits the files that it can open.
//! 2. [`seal`], once its sockets and rings exist: seccomp limits every thread's system calls.
//!
//! seccomp does not see what is submitted to an io_uring. So `blindhash-sys` restricts each ring to
//! reads and polls (and for `--io nvme`, commands to devices) as it makes it, and step 2 forbids new rings.
//!
//! Replies need `sendmmsg`, whose addresses seccomp cannot read. A datagram from the engine's own
//! port is therefore still possible, and it is the systemd unit that keeps those on loopback.

mod calls;
mod reach;

pub use calls::{seal, seal_with};
pub use reach::{Enforced, Reach, has_landlock};

/// Why a step was not taken. The process is then as free as it was before.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The kernel has no Landlock, or hides it.
    #[error(
        "Landlock is not available\n  \
         it needs Linux 5.13, `landlock` in the lsm= boot option, and a container that allows it"
    )]
    NoLandlock,
    /// The kernel refused the rules.
    #[error("Landlock refused the rules: {0}")]
    Landlock(#[from] landlock::RulesetError),
    /// The filter could not be built or installed.
    #[error("cannot install a seccomp filter: {0}")]
    Seccomp(#[from] seccompiler::Error),
}
