//! Limits of the host, which are named, and never taken for damage.

use blindhash_testkit::{Process, wait_until};

use crate::host::{assert_works, refusal_under, start_under};
use crate::vectors::assert_known_answers;
use crate::{count, drives, known_volume};

/// Root, less what would spare it from a limit. Its own real id keeps other processes' locked
/// memory and threads out of the count.
fn limited(limit: &str, number: u32) -> String {
    let (user, spared) = (4_000_000 + 8 * std::process::id() + number, "ipc_lock,-sys_resource");
    format!(
        "prlimit {limit} setpriv --ruid={user} --inh-caps=-all --bounding-set=-{spared},-sys_admin"
    )
}

#[test]
#[ignore = "needs root, prlimit, setpriv and io_uring"]
fn with_little_memory_to_lock_it_warns_before_it_verifies_and_serves() {
    let drives = known_volume();
    assert_works(&drives.engine("--io uring"), "RLIMIT_MEMLOCK", 0);
    let cases = [(0, "auto"), (64, "uring"), (1060, "uring"), (8192, "uring --queue-depth 1000")];
    for ((kib, io), number) in cases.into_iter().zip(0..) {
        let wrapper = limited(&format!("--memlock={}", kib << 10), number);
        let engine = start_under(&drives, &wrapper, &format!("--io {io}"));
        assert_known_answers(&engine);
        assert!(engine.process.log().contains("RLIMIT_MEMLOCK"), "{kib} KiB");
    }
    // Nothing can be verified here, and the warning still comes.
    std::fs::remove_file(drives.path("a/main/00000000.pool")).unwrap();
    assert!(refusal_under(&drives, &limited("--memlock=65536", 4), "").contains("RLIMIT_MEMLOCK"));
}

#[test]
#[ignore = "needs root, prlimit, setpriv and io_uring"]
fn the_memory_that_the_warning_asks_for_is_enough_with_two_rings_a_core() {
    let drives = known_volume();
    let log = |kib: &str, number| {
        let wrapper = limited(&format!("--memlock={}", kib.parse::<u64>().unwrap() << 10), number);
        start_under(&drives, &wrapper, "--io uring --poll").process.log()
    };
    let warning = log("1500", 6);
    let asked = warning.split("(ulimit -l) to ").nth(1).expect(&warning).split(' ').next().unwrap();
    assert!(!log(asked, 7).contains("RLIMIT_MEMLOCK"));
}

#[test]
#[ignore = "needs prlimit"]
fn a_volume_that_does_not_fit_the_address_space_is_not_called_damaged() {
    let drives = drives(&["a"]);
    drives.create("--size 300MB --file-size 50MB");
    // glibc reserves 64 MB for each thread's arena, which would reach the limit before the volume does.
    let wrapper = "env MALLOC_ARENA_MAX=1 prlimit --as=250000000";
    let log = refusal_under(&drives, wrapper, "--io memory");
    assert!(log.contains("RLIMIT_AS") && !log.contains("sound copy"), "{log}");
}

#[test]
#[ignore = "needs root, prlimit and setpriv"]
fn with_any_limit_on_threads_it_serves_or_names_the_limit() {
    let drives = known_volume();
    let mut served = false;
    for threads in 4..40 {
        let wrapper = limited(&format!("--nproc={threads}"), 5);
        let line = format!("{wrapper} blindhash {}", drives.engine_arguments(""));
        let mut engine = Process::spawn(drives.program(&line));
        wait_until("it serves or ends", || {
            served = engine.output().contains("listening on");
            served || engine.log().contains("error: ") || engine.log().contains("panicked")
        });
        if served {
            break;
        }
        let (status, log) = (engine.wait(), engine.log());
        assert!(status == 2 && log.contains("ulimit -u"), "{threads} threads: {log}");
        assert!(!log.contains("sound copy") && !log.contains("panicked"), "{log}");
    }
    assert!(served);
}

#[test]
#[ignore = "needs prlimit"]
fn the_soft_limit_on_open_files_is_raised_and_a_low_hard_one_is_explained() {
    let drives = drives(&["a"]);
    drives.write_known("a", 40);
    let log = refusal_under(&drives, "prlimit --nofile=32:32", "");
    let needed = log.split("LimitNOFILE=").nth(1).expect(&log).split(' ').next().unwrap();
    let engine = start_under(&drives, &format!("prlimit --nofile=32:{needed}"), "");
    assert_works(&engine, "open files", 0);
    assert_eq!(count(&engine, "volume_bytes"), 40_000_000);
}
