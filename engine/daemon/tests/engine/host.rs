//! Hosts on which direct I/O and io_uring go wrong.

use std::fs;

use blindhash_testkit::{Daemon, Drives, Mounted, Process, Run, test_cores};

use crate::cores::pinning;
use crate::vectors::assert_known_answers;
use crate::{count, drives, known_volume};

/// Under `-D` the engine is our own child, and the tracer ends with it.
const STRACE: &str = "strace -D -f -o trace";

pub(crate) fn start_under(drives: &Drives, wrapper: &str, options: &str) -> Daemon {
    let line = format!("{wrapper} blindhash {}", drives.engine_arguments(options));
    Daemon::start(drives.program(&line))
}

/// The log of an engine that must not start.
pub(crate) fn refusal_under(drives: &Drives, wrapper: &str, options: &str) -> String {
    let line = format!("{wrapper} blindhash {}", drives.engine_arguments(options));
    let mut process = Process::spawn(drives.program(&line));
    assert_eq!(process.wait(), 2);
    process.log()
}

/// Asserts right answers with no failed read, and how often the log has these words.
#[track_caller]
pub(crate) fn assert_works(engine: &Daemon, words: &str, times: usize) {
    assert_known_answers(engine);
    assert_eq!(count(engine, "read_errors") + count(engine, "bad_blocks"), 0);
    assert_eq!(engine.process.log().matches(words).count(), times);
}

/// Lays the known volume over the mounts `a` and `b`, two files on each.
fn split_known_volume(drives: &Drives) {
    for (mount, absent) in [("a", [0, 2]), ("b", [1, 3])] {
        drives.write_known(mount, 4);
        for file in absent {
            fs::remove_file(drives.path(format!("{mount}/main/{file:08}.pool"))).unwrap();
        }
    }
}

#[test]
#[ignore = "needs root, loop devices and io_uring"]
fn mounts_with_4096_and_512_byte_sectors_are_read_directly_to_their_last_byte() {
    let drives = drives(&["a", "b"]);
    let _mounted = [Mounted::ext4(&drives, "a", 4096), Mounted::ext4(&drives, "b", 512)];
    split_known_volume(&drives);
    let unaligned = "dd if=a/main/00000001.pool of=sector iflag=direct bs=512 count=1";
    Run::of(drives.program(unaligned), b"").expect(1, "Invalid argument");
    for io in ["--io uring", "--io threads"] {
        assert_works(&drives.engine(io), "O_DIRECT", 0);
    }
}

#[test]
#[ignore = "needs root, loop devices and strace"]
fn the_alignment_is_probed_where_statx_does_not_give_it() {
    let drives = drives(&["a"]);
    let _mounted = Mounted::ext4(&drives, "a", 4096);
    drives.write_known("a", 4);
    let wrapper = format!("{STRACE} --seccomp-bpf -e trace=statx -e inject=statx:error=ENOSYS");
    assert_works(&start_under(&drives, &wrapper, ""), "O_DIRECT", 0);
}

#[test]
#[ignore = "needs root and io_uring"]
fn a_file_system_without_o_direct_is_read_buffered_with_one_warning() {
    let drives = drives(&["a", "b"]);
    let _mounted = Mounted::in_memory(&drives, "a", "-t ramfs");
    split_known_volume(&drives);
    for io in ["--io uring", "--io threads"] {
        assert_works(&drives.engine(io), "a/main does not allow O_DIRECT", 1);
    }
}

#[test]
#[ignore = "needs strace and io_uring"]
fn where_io_uring_is_forbidden_auto_falls_back_and_uring_fails_in_the_same_words() {
    const WORDS: &str = "a seccomp filter (Docker's default one does this) is the likely cause";
    let drives = known_volume();
    for call in ["io_uring_setup", "io_uring_enter"] {
        let wrapper =
            format!("{STRACE} --seccomp-bpf -e trace={call} -e inject={call}:error=EPERM");
        let engine = start_under(&drives, &wrapper, "--io auto");
        assert_works(&engine, WORDS, 1);
        assert!(engine.process.log().contains("back end threads"));
        assert!(refusal_under(&drives, &wrapper, "--io uring").contains(WORDS));
    }
}

/// A misaligned direct read succeeds there, through the page cache.
#[test]
#[ignore = "needs root, loop devices, btrfs, fincore and io_uring"]
fn on_btrfs_no_read_goes_through_the_page_cache() {
    let drives = drives(&["a"]);
    let _mounted = Mounted::on_loop(&drives, "a", "btrfs", 512);
    drives.write_known("a", 4);
    let run = |line: &str| Run::of(drives.program(line), b"").expect(0, "").stdout;
    let file = "a/main/00000000.pool";
    run(&format!("dd of={file} oflag=nocache conv=notrunc,fdatasync count=0"));
    for io in ["--io uring", "--io threads", "--queue-depth 63"] {
        assert_works(&drives.engine(io), "O_DIRECT", 0);
        assert_eq!(run(&format!("fincore -n -o PAGES {file}")).trim(), "0", "{io}");
    }
}

#[test]
#[ignore = "needs taskset"]
fn threads_are_pinned_within_the_allowed_cores() {
    let (drives, core) = (known_volume(), test_cores().pop().unwrap());
    let (wrapper, ports) =
        (format!("taskset -c {core}"), "--listen 127.0.0.1:0 --admin 127.0.0.1:0");
    let line = format!("{wrapper} blindhash engine main --mount a --trust k.pub {ports}");
    let engine = Daemon::start(drives.program(&line));
    assert_known_answers(&engine);
    assert_eq!(pinning(&engine), [core.to_string()]);
    let log = refusal_under(&drives, &wrapper, &format!("--cores {}", core ^ 1));
    assert!(log.contains(&format!("it is allowed the cores [{core}]")), "{log}");
}

#[test]
#[ignore = "needs root, bindfs and io_uring"]
fn a_device_that_cannot_be_polled_is_found_at_start_and_no_file_is_blamed() {
    let drives = drives(&["a", "b"]);
    fs::create_dir(drives.path("behind")).unwrap();
    let _mounted = Mounted::fuse(&drives, "behind", "a");
    split_known_volume(&drives);
    let engine = drives.engine("--io uring --poll");
    assert!(engine.process.log().contains("a/main cannot be polled: it is not on ext4 or XFS"));
    assert_works(&engine, "a/main cannot be polled", 1);
}

#[test]
#[ignore = "needs io_uring"]
fn the_flag_for_a_kernel_thread_is_accepted_and_said_to_do_nothing() {
    let drives = known_volume();
    let engine = drives.engine("--sqpoll");
    assert_works(&engine, "--sqpoll does nothing", 1);
    let threads = fs::read_dir(format!("/proc/{}/task", engine.process.id())).unwrap().flatten();
    let mut names = threads.flat_map(|thread| fs::read_to_string(thread.path().join("comm")));
    assert!(!names.any(|name| name.starts_with("iou-sqp")));
}

#[test]
#[ignore = "needs strace and io_uring"]
fn a_table_of_files_that_is_refused_is_tried_smaller_and_then_warned_of() {
    let drives = known_volume();
    // A ring is restricted, enabled, and then given its table.
    for (calls, warnings) in [("3", 0), ("3..4", 1)] {
        let refuse = format!(
            "-e trace=io_uring_register -e inject=io_uring_register:error=EMFILE:when={calls}"
        );
        let engine =
            start_under(&drives, &format!("{STRACE} --seccomp-bpf {refuse}"), "--io uring");
        assert_works(&engine, "only 0 of 4 copies are registered", warnings);
    }
}
