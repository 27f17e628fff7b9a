//! The host's limits on a process, so that running into one is named and never taken for damage.

use std::io;
use std::path::Path;
use std::thread::{Builder, JoinHandle};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// What to do when a thread cannot be started (pthread_create(3), EAGAIN).
const MORE_THREADS: &str = "raise the limit on threads (RLIMIT_NPROC: `ulimit -u`, or TasksMax \
                                 under systemd), or that on address space (RLIMIT_AS: `ulimit -v`)";
/// What to do when memory cannot be mapped (mmap(2), ENOMEM).
pub const MEMORY_ADVICE: &str = "free some memory, or raise the limit on it (RLIMIT_AS: `ulimit -v`, \
                                 or RLIMIT_DATA: `ulimit -d`)";
const FILE_ADVICE: &str =
    "raise the limit on open files (RLIMIT_NOFILE: `ulimit -n`, or fs.file-max)";

/// Memory that the process could still get.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MemoryRoom {
    /// How much.
    pub bytes: u64,
    /// What sets that amount.
    pub limit: &'static str,
}

/// What to do about an error of a call on a file, if it is the host's and not the file's.
pub fn limit_behind(error: &io::Error) -> Option<&'static str> {
    match error.raw_os_error()? {
        libc::EMFILE | libc::ENFILE => Some(FILE_ADVICE),
        libc::ENOMEM => Some(MEMORY_ADVICE),
        // io_uring cancels a read for which it cannot start a kernel worker.
        libc::ECANCELED => Some(MORE_THREADS),
        _ => None,
    }
}

/// Starts a thread. The error names the limits that may be in the way.
pub fn spawn<T: Send + 'static>(
    thread: Builder,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    let explain = |error| format!("cannot start a thread: {error}\n  {MORE_THREADS}");
    thread.spawn(work).map_err(|error| io::Error::other(explain(error)))
}

/// Raises the soft limit on open files to the hard one, and fails if that is below `needed`. A
/// 16 TB volume is 16,000 open files, and the usual soft limit is 1024.
pub fn raise_open_file_limit(needed: u64) -> io::Result<u64> {
    let hard = getrlimit(Resource::Nofile).maximum;
    let limit = hard.unwrap_or(u64::MAX);
    if limit < needed {
        return Err(io::Error::other(format!(
            "{needed} open files are needed, and the hard limit is {limit}\n  \
             raise it with `ulimit -Hn {needed}`, or LimitNOFILE={needed} under systemd"
        )));
    }
    setrlimit(Resource::Nofile, Rlimit { current: hard, maximum: hard })?;
    Ok(limit)
}

/// The bytes that could be had without swapping, free huge pages included (proc_meminfo(5)).
fn free_memory() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let huge = field(&text, "HugePages_Free:").zip(field(&text, "Hugepagesize:"));
    Some((field(&text, "MemAvailable:")? + huge.map_or(0, |(pages, kib)| pages * kib)) * 1024)
}

/// The least of the host's available memory and what this process's limits allow.
pub fn memory_room() -> Option<MemoryRoom> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [
        (free_memory(), "the host's free memory"),
        (getrlimit(Resource::As).current, "RLIMIT_AS (`ulimit -v`)"),
        (getrlimit(Resource::Data).current, "RLIMIT_DATA (`ulimit -d`)"),
        (cgroup_room(Path::new("/sys/fs/cgroup"), &groups), "the cgroup (MemoryMax under systemd)"),
    ];
    limits.into_iter().filter_map(|(bytes, limit)| Some(MemoryRoom { bytes: bytes?, limit })).min()
}

/// Past a cgroup's limit no call fails: the process is killed (cgroups(7), version 2).
fn cgroup_room(root: &Path, groups: &str) -> Option<u64> {
    let own = root.join(groups.lines().find_map(|line| line.strip_prefix("0::/"))?);
    let room = |dir: &Path| {
        let read = |name| std::fs::read_to_string(dir.join(name)).ok();
        let taken = read("memory.stat").and_then(|stat| field(&stat, "anon "));
        Some(field(&read("memory.max")?, "")?.saturating_sub(taken.unwrap_or(0)))
    };
    own.ancestors().take_while(|dir| dir.starts_with(root)).filter_map(room).min()
}

fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

#[doc(hidden)]
#[deprecated(since = "0.3.0", note = "only this crate needs it")]
pub const THREAD_ADVICE: &str = MORE_THREADS;

#[doc(hidden)]
#[deprecated(since = "0.3.0", note = "only this crate needs it")]
pub fn available_memory() -> Option<u64> {
    free_memory()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_above_the_process_decides() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("slice/unit")).unwrap();
        let write = |name, text| std::fs::write(root.path().join(name), text).unwrap();
        write("slice/unit/memory.max", "max\n");
        assert_eq!(cgroup_room(root.path(), "0::/slice/unit\n"), None);
        write("slice/memory.max", "9000\n");
        write("slice/memory.stat", "anon_thp 7\nanon 1000\nfile 5000\n");
        assert_eq!(cgroup_room(root.path(), "1:cpu:/\n0::/slice/unit\n"), Some(8000));
    }
}
