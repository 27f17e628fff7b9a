//! The system calls that a serving engine can make (seccomp(2)).
//!
//! What is left out matters most: `socket`, `connect`, `bind`, `execve`, `fork`, `ptrace`,
//! `io_uring_setup`, `mount`, `chmod` and `kill`.

use std::collections::BTreeMap;

use libc::c_long;
use seccompiler::{
    BackendError, BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition,
    SeccompFilter, SeccompRule,
};

use crate::Error;

/// Landlock decides which files these reach.
const FILES: &[c_long] = &[
    libc::SYS_close,
    libc::SYS_copy_file_range,
    libc::SYS_fallocate,
    libc::SYS_fchown,
    libc::SYS_fcntl,
    libc::SYS_fdatasync,
    libc::SYS_flock,
    libc::SYS_fstat,
    libc::SYS_fstatfs,
    libc::SYS_fsync,
    libc::SYS_ftruncate,
    libc::SYS_getcwd,
    libc::SYS_getdents64,
    libc::SYS_lseek,
    libc::SYS_newfstatat,
    libc::SYS_openat,
    libc::SYS_pread64,
    libc::SYS_pwrite64,
    libc::SYS_read,
    libc::SYS_readlinkat,
    libc::SYS_readv,
    libc::SYS_renameat2,
    libc::SYS_statx,
    libc::SYS_unlinkat,
    libc::SYS_write,
    libc::SYS_writev,
];

/// The sockets and rings that exist, and the connections that come in.
const EVENTS: &[c_long] = &[
    libc::SYS_accept4,
    libc::SYS_epoll_ctl,
    libc::SYS_epoll_pwait,
    libc::SYS_epoll_pwait2,
    libc::SYS_getpeername,
    libc::SYS_getsockname,
    libc::SYS_getsockopt,
    libc::SYS_io_uring_enter,
    libc::SYS_io_uring_register,
    libc::SYS_ppoll,
    libc::SYS_recvfrom,
    libc::SYS_recvmmsg,
    libc::SYS_recvmsg,
    libc::SYS_setsockopt,
    libc::SYS_shutdown,
];

/// Memory, threads, signals and time.
const RUNTIME: &[c_long] = &[
    libc::SYS_brk,
    libc::SYS_clock_gettime,
    libc::SYS_clock_nanosleep,
    libc::SYS_exit,
    libc::SYS_exit_group,
    libc::SYS_futex,
    libc::SYS_geteuid,
    libc::SYS_getpid,
    libc::SYS_getrandom,
    libc::SYS_gettid,
    libc::SYS_madvise,
    libc::SYS_mremap,
    libc::SYS_munmap,
    libc::SYS_nanosleep,
    libc::SYS_restart_syscall,
    libc::SYS_rseq,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sched_getaffinity,
    libc::SYS_sched_yield,
    libc::SYS_set_robust_list,
    libc::SYS_sigaltstack,
];

/// Older forms of the above, and calls whose names differ.
#[cfg(target_arch = "x86_64")]
const OF_THIS_ARCHITECTURE: &[c_long] = &[
    libc::SYS_epoll_wait,
    libc::SYS_fadvise64,
    libc::SYS_lstat,
    libc::SYS_open,
    libc::SYS_poll,
    libc::SYS_readlink,
    libc::SYS_rename,
    libc::SYS_stat,
    libc::SYS_unlink,
];
#[cfg(target_arch = "aarch64")]
const OF_THIS_ARCHITECTURE: &[c_long] = &[libc::SYS_fadvise64, libc::SYS_renameat];
#[cfg(target_arch = "riscv64")]
const OF_THIS_ARCHITECTURE: &[c_long] = &[libc::SYS_fadvise64];

/// Limits every thread of the process, for good.
///
/// Any other call fails with ENOSYS. That is the one error on which the C library goes back from
/// `clone3`, whose flags a filter cannot read, to `clone`.
pub fn seal() -> Result<(), Error> {
    seal_with(&[])
}

/// The same, with these requests of ioctl(2) allowed too.
pub fn seal_with(ioctls: &[u32]) -> Result<(), Error> {
    Ok(seccompiler::apply_filter_all_threads(&filter(ioctls).map_err(seccompiler::Error::from)?)?)
}

fn filter(more_ioctls: &[u32]) -> Result<BpfProgram, BackendError> {
    let argument = |index, test, value| {
        SeccompRule::new(vec![SeccompCondition::new(index, SeccompCmpArgLen::Dword, test, value)?])
    };
    let is = |index, value| argument(index, SeccompCmpOp::Eq, value);
    let has = |index, flag: i32| argument(index, SeccompCmpOp::MaskedEq(flag as u64), flag as u64);
    let lacks = |index, flag: i32| argument(index, SeccompCmpOp::MaskedEq(flag as u64), 0);
    let ioctls = [libc::FIONBIO, libc::TCGETS, libc::TIOCGWINSZ].map(|n| n as u32);
    let guarded = [
        (libc::SYS_clone, vec![has(0, libc::CLONE_THREAD)?]),
        (
            libc::SYS_ioctl,
            ioctls.iter().chain(more_ioctls).map(|&n| is(1, n.into())).collect::<Result<_, _>>()?,
        ),
        (libc::SYS_mmap, vec![lacks(2, libc::PROT_EXEC)?]),
        (libc::SYS_mprotect, vec![lacks(2, libc::PROT_EXEC)?]),
        // Not PR_SET_DUMPABLE, which would bring back core dumps and debuggers.
        (libc::SYS_prctl, vec![is(0, libc::PR_SET_NAME as u64)?]),
        (libc::SYS_prlimit64, vec![is(0, 0)?]),
        (libc::SYS_setpriority, vec![is(1, 0)?]),
        // send(2): MSG_FASTOPEN connects a TCP socket, with no call to `connect`.
        (libc::SYS_sendto, vec![lacks(3, libc::MSG_FASTOPEN)?]),
        (libc::SYS_sendmsg, vec![lacks(2, libc::MSG_FASTOPEN)?]),
        (libc::SYS_sendmmsg, vec![lacks(3, libc::MSG_FASTOPEN)?]),
        // abort(3) signals its own thread.
        (libc::SYS_tgkill, vec![is(0, std::process::id().into())?]),
    ];
    let free = [FILES, EVENTS, RUNTIME, OF_THIS_ARCHITECTURE].concat();
    let rules: BTreeMap<_, _> =
        free.into_iter().map(|call| (call, Vec::new())).chain(guarded).collect();
    let (refuse, arch) = (SeccompAction::Errno(libc::ENOSYS as u32), std::env::consts::ARCH);
    SeccompFilter::new(rules, refuse, SeccompAction::Allow, arch.try_into()?)?.try_into()
}
