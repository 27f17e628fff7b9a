//! Making a ring, as far as this kernel and its limits allow.

use std::time::Duration;
use std::{fmt, io};

use io_uring::{IoUring, cqueue, squeue};
use rustix::process::{Resource, getrlimit};
use rustix::thread::CapabilitySet;

use super::limits::restrict;
use super::queue::Uring;

const PAGE_BYTES: u64 = 4096;
/// More submissions than this wait in the process for the next system call.
const MAX_SUBMISSIONS: u32 = 256;
/// A closed ring's memory is given back to RLIMIT_MEMLOCK a little later.
const RELEASE_WAIT: Duration = Duration::from_millis(100);

/// The fixed sizes of a [`Ring`](crate::Ring).
#[derive(Default)]
pub struct RingOptions {
    /// How many reads can be in flight. Each has a buffer, named by a *tag* below this number.
    pub buffers: usize,
    /// The size of each buffer: a multiple of every file's alignment.
    pub buffer_bytes: usize,
    /// Files numbered below this are registered. Others are read through their descriptors.
    pub files: u32,
    /// Whether some files are read with polled completions (IOPOLL), which takes a second ring.
    pub poll: bool,
    /// It does nothing.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "it does nothing: SQPOLL was never faster")]
    pub sqpoll: bool,
}

/// What a [`Ring`](crate::Ring) must know of the process around it.
#[derive(Default)]
pub struct RingSetting {
    /// How many other rings count against the same RLIMIT_MEMLOCK.
    pub others: usize,
    /// Whether it will send NVMe commands, which takes wide entries and Linux 6.1.
    pub nvme: bool,
    /// It does nothing.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "it does nothing: SQPOLL was never faster")]
    pub sqpoll_cpu: Option<usize>,
}

/// The entries in a ring's two queues.
#[derive(Clone, Copy)]
struct Size {
    submissions: u32,
    completions: u32,
}

struct Mode<'a> {
    polled: bool,
    setting: &'a RingSetting,
}

/// io_uring cannot be used. The message names the likely cause and the cure.
#[derive(Debug)]
pub struct RingUnavailable {
    error: io::Error,
    /// `kernel.io_uring_disabled`, which exists since Linux 6.6.
    sysctl: Option<u8>,
}

/// Finds out whether this process may use io_uring.
pub fn check_ring() -> Result<(), RingUnavailable> {
    let mode = Mode { polled: false, setting: &RingSetting::default() };
    Ok(mode.build(Size::SMALLEST).map(drop)?)
}

impl RingOptions {
    /// What one such ring counts against RLIMIT_MEMLOCK, with its buffers registered. With `poll`
    /// the kernel's part and the buffers both count twice.
    pub fn locked_bytes(&self, nvme: bool) -> u64 {
        let buffers = (self.buffers * self.buffer_bytes) as u64;
        (1 + u64::from(self.poll)) * (self.full_size().bytes(nvme) + buffers)
    }

    /// Makes the kernel's part. Some kernels count it against RLIMIT_MEMLOCK, so it is small unless
    /// that leaves room for all the rings.
    pub(super) fn build(&self, setting: &RingSetting, polled: bool) -> io::Result<Uring> {
        let rings = (1 + setting.others as u64) * (1 + u64::from(self.poll));
        let fits = lockable_bytes() >= rings * self.full_size().bytes(setting.nvme);
        let mode = Mode { polled, setting };
        mode.build(if fits { self.full_size() } else { Size::SMALLEST }).or_else(|error| {
            if error.kind() != io::ErrorKind::OutOfMemory {
                return Err(error);
            }
            std::thread::sleep(RELEASE_WAIT);
            mode.build(Size::SMALLEST)
        })
    }

    /// With room for the completion of every read, and of the watch.
    fn full_size(&self) -> Size {
        let completions = (self.buffers as u32 + 1).next_power_of_two();
        Size { submissions: completions.min(MAX_SUBMISSIONS), completions }
    }
}

impl Size {
    /// A page for each queue. The kernel keeps the completions that do not fit
    /// (io_uring_setup(2), IORING_FEAT_NODROP).
    const SMALLEST: Self = Self { submissions: 64, completions: 128 };

    fn bytes(self, wide: bool) -> u64 {
        let width = 1 + u64::from(wide);
        let (submissions, completions) = (u64::from(self.submissions), u64::from(self.completions));
        let parts = [64 * width * submissions, 512 + 16 * width * completions + 4 * submissions];
        parts.into_iter().map(|bytes| bytes.next_multiple_of(PAGE_BYTES)).sum()
    }
}

/// RLIMIT_MEMLOCK, which does not bind a process that has CAP_IPC_LOCK (getrlimit(2)).
pub fn lockable_bytes() -> u64 {
    let exempt = rustix::thread::capabilities(None)
        .is_ok_and(|sets| sets.effective.contains(CapabilitySet::IPC_LOCK));
    getrlimit(Resource::Memlock).current.filter(|_| !exempt).unwrap_or(u64::MAX)
}

impl Mode<'_> {
    /// A ring for the calling thread alone.
    fn build(&self, size: Size) -> io::Result<Uring> {
        match self.setting.nvme {
            true => self.build_as(size).map(Uring::Wide),
            false => self.build_as(size).map(Uring::Narrow),
        }
    }

    fn build_as<S: squeue::EntryMarker, C: cqueue::EntryMarker>(
        &self,
        size: Size,
    ) -> io::Result<IoUring<S, C>> {
        let (mut builder, entries) = (IoUring::builder(), size.submissions);
        builder.setup_r_disabled().setup_cqsize(size.completions);
        if self.polled {
            builder.setup_iopoll();
        }
        // Deferred task work runs completions when we ask, not by interrupting the hashing. It
        // came with Linux 6.1, as did the last of what NVMe commands need.
        let mut tuned = builder.clone();
        tuned.setup_single_issuer().setup_defer_taskrun().setup_taskrun_flag();
        let ring = match tuned.build(entries) {
            Err(_) if !self.setting.nvme => builder.build(entries),
            ring => ring,
        }?;
        if !ring.params().is_feature_ext_arg() {
            return Err(io::Error::from_raw_os_error(libc::ENOSYS));
        }
        restrict(&ring.submitter(), self.setting.nvme)?;
        // A seccomp filter may allow io_uring_setup and still refuse io_uring_enter.
        ring.submit().map(|_| ring)
    }
}

impl From<io::Error> for RingUnavailable {
    fn from(error: io::Error) -> Self {
        let sysctl = std::fs::read_to_string("/proc/sys/kernel/io_uring_disabled");
        Self { error, sysctl: sysctl.ok().and_then(|text| text.trim().parse().ok()) }
    }
}

impl fmt::Display for RingUnavailable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SECCOMP: &str =
            "a seccomp filter (Docker's default one does this) is the likely cause";
        const ALLOW: &str = "allow the io_uring system calls";
        let (cause, cure) = match (self.error.raw_os_error(), self.sysctl) {
            (Some(libc::EPERM), Some(1)) => (
                "kernel.io_uring_disabled is 1, which allows only kernel.io_uring_group".into(),
                "join that group, or set the sysctl to 0",
            ),
            (Some(libc::EPERM), Some(2)) => {
                ("kernel.io_uring_disabled is 2, which forbids it".into(), "set the sysctl to 0")
            }
            (Some(libc::EPERM), Some(_)) => {
                (format!("kernel.io_uring_disabled is 0, so {SECCOMP}"), ALLOW)
            }
            (Some(libc::EPERM), None) => (SECCOMP.into(), ALLOW),
            (Some(libc::ENOMEM), _) => (
                "the rings of this user's processes exceed its limit on locked memory".into(),
                "raise RLIMIT_MEMLOCK (ulimit -l)",
            ),
            _ => (
                "the kernel is older than 5.11 or lacks io_uring, or a sandbox hides it".into(),
                "use a kernel that has it",
            ),
        };
        let error = &self.error;
        write!(f, "cannot start io_uring: {error}\n  {cause}\n  {cure}, or run with --io threads")
    }
}

impl std::error::Error for RingUnavailable {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs io_uring"]
    fn a_ring_registers_files_and_neither_opens_a_socket_nor_sends_a_command() {
        use io_uring::{opcode, types};
        let mode = Mode { polled: false, setting: &RingSetting::default() };
        let mut ring: IoUring = mode.build_as(Size::SMALLEST).unwrap();
        ring.submitter().register_files(&[-1]).unwrap();
        ring.submitter().register_files_update(0, &[-1]).unwrap();
        let socket = opcode::Socket::new(libc::AF_INET, libc::SOCK_STREAM, 0).build();
        for entry in [socket, opcode::UringCmd16::new(types::Fd(-1), 0).build()] {
            // SAFETY: the entry refers to no memory.
            unsafe { ring.submission().push(&entry) }.unwrap();
            ring.submit_and_wait(1).unwrap();
            assert_eq!(ring.completion().next().unwrap().result(), -libc::EACCES);
        }
    }

    #[test]
    fn the_sysctl_and_seccomp_are_told_apart() {
        let message = |sysctl| {
            RingUnavailable { error: io::Error::from_raw_os_error(libc::EPERM), sysctl }.to_string()
        };
        for (sysctl, seccomp) in [(None, true), (Some(0), true), (Some(1), false), (Some(2), false)]
        {
            assert_eq!(message(sysctl).contains("seccomp"), seccomp);
            assert_eq!(message(sysctl).contains("set the sysctl to 0"), !seccomp);
        }
    }
}
