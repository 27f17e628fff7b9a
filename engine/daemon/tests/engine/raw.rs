//! `--io block`, on loop devices, and maps that stop being true.

use std::fs;

use blindhash_testkit::{Daemon, Drives, Load, Mounted, Run, Signal, wait_until};

use crate::{count, drives};

const POOL: &str = "a/main/00000000.pool";
const FILE_SYSTEMS: [(&str, usize); 2] = [("ext4 -b 4096", 512), ("xfs -s size=4096", 4096)];

#[track_caller]
fn shell(drives: &Drives, script: &str) -> String {
    let mut shell = drives.program("sh -ec");
    shell.arg(script);
    Run::of(shell, b"").expect(0, "").stdout
}

/// Puts the file in pieces of 16 KiB that do not adjoin.
fn fragment(drives: &Drives) {
    let bytes = fs::read(drives.path(POOL)).unwrap();
    let spaced = bytes.chunks(16_384).flat_map(|piece| [&[0x55; 4096][..], piece]);
    drives.write(POOL, spaced.collect::<Vec<_>>().concat());
    shell(
        drives,
        &format!(
            "sync {POOL}; for n in $(seq 0 62); do fallocate -c -o $((n * 16384)) -l 4096 {POOL}; done"
        ),
    );
    assert!(fs::read(drives.path(POOL)).unwrap() == bytes);
}

fn read_with(engine: &Daemon, io: &str) -> usize {
    count(engine, &format!("copies_read{{mount=\"a\",io=\"{io}\",polled=\"false\"}}"))
}

#[test]
#[ignore = "needs root, loop devices, XFS and io_uring"]
fn it_reads_the_device_and_only_reads_it() {
    for (file_system, sector_bytes) in FILE_SYSTEMS {
        let drives = drives(&["a"]);
        let _mounted = Mounted::on_loop(&drives, "a", file_system, sector_bytes);
        drives.create("--size 2MB");
        fragment(&drives);
        let engine = drives.engine("--io block --serve-at-once");
        let load = Load::start(&engine, drives.pool(), 2);
        wait_until("both files are mapped", || read_with(&engine, "block") == 2);
        load.wait_for_answers(300);
        assert_eq!(
            (load.finish(), count(&engine, "bad_blocks"), count(&engine, "read_errors")),
            (0, 0, 0)
        );
        let log = engine.process.log();
        assert!(
            log.contains("a/main is read with --io block, not polled") && !log.contains("WARN"),
            "{log}"
        );
        assert!(log.contains("sealed") && log.contains("confined"));
        let open =
            shell(&drives, &format!("ls -l /proc/{}/fd | grep /dev/loop", engine.process.id()));
        assert!(open.lines().count() == 1 && open.starts_with("lr-x"), "{open}");
    }
}

#[test]
#[ignore = "needs root, loop devices, btrfs and io_uring"]
fn what_does_not_qualify_is_read_through_its_files_with_one_warning() {
    for (file_system, format, io, words) in [
        ("btrfs", 2, "block", "a/main is read through its files: it is not on ext4 or XFS"),
        ("ext4", 2, "nvme", "is not an NVMe namespace"),
        ("ext4", 1, "block", "--io block needs volume format 2"),
    ] {
        let drives = drives(&["a"]);
        let _mounted = Mounted::on_loop(&drives, "a", file_system, 512);
        drives.create(&format!("--size 2MB --format {format}"));
        let mut engine = drives.engine(&format!("--io {io}"));
        engine.process.signal(Signal::HUP);
        engine.process.wait_for("reloaded");
        assert_eq!(Load::start(&engine, drives.pool(), 2).finish(), 0);
        let log = engine.process.log();
        assert_eq!((log.matches(words).count(), log.matches("WARN").count()), (1, 1), "{log}");
        assert_eq!(read_with(&engine, "uring"), 2);

        drives.write("engine.toml", format!("mount = 'a'\nio = '{io}'"));
        let report = drives.run("doctor --config-dir .").stdout;
        assert!(report.contains("warning  reading      ./a is read with uring"), "{report}");
    }
}

#[test]
#[ignore = "needs root and loop devices"]
fn doctor_says_what_the_next_step_lacks() {
    let drives = drives(&["a"]);
    let _mounted = Mounted::ext4(&drives, "a", 512);
    drives.create("--size 1MB");
    let says = |io: &str, words: &str| {
        drives.write("engine.toml", format!("mount = 'a'\nio = '{io}'"));
        let report = drives.run("doctor --config-dir .").stdout;
        assert!(report.contains(words), "{report}");
    };
    says("uring", "a is read with uring, with interrupts; --io block would work");
    says("block", "a is read with block, with interrupts; not --io nvme, because loop");
    shell(&drives, "chown 4321:4321 a");
    says("block", "the mount's owner may not read /dev/loop");
}

#[test]
#[ignore = "needs root, loop devices, XFS and io_uring"]
fn a_map_that_lies_gives_no_wrong_answer_and_is_made_again() {
    for (file_system, sector_bytes) in FILE_SYSTEMS {
        let drives = drives(&["a", "b"]);
        let _mounted = Mounted::on_loop(&drives, "a", file_system, sector_bytes);
        std::fs::create_dir(drives.path("b/main")).unwrap();
        let sound = drives.create("--size 2MB --copies 2");
        fragment(&drives);
        let engine = drives.engine("--io block --scrub-every off");
        let load = Load::start(&engine, drives.pool(), 2);
        let is_xfs = file_system.starts_with("xfs");
        let mut changes = vec![
            format!("{} {POOL}", if is_xfs { "xfs_fsr" } else { "e4defrag" }),
            format!("truncate --size 400000 {POOL}"),
            format!("fallocate --punch-hole -o 131072 -l 524288 {POOL}"),
            format!("cp --reflink=never {POOL} a/new; mv a/new {POOL}"),
        ];
        // The first leaves the file in its place, but shared. The second moves it.
        changes.extend(is_xfs.then(|| format!("cp --reflink=always {POOL} a/filler.0")));
        changes.extend(is_xfs.then(|| {
            format!("cp --reflink=never {POOL} a/filler.0; cp --reflink=always a/filler.0 {POOL}")
        }));
        for change in changes {
            eprintln!("{file_system}: {change}");
            let places = || shell(&drives, &format!("filefrag -v {POOL}; stat -c %i {POOL}"));
            let before = places();
            shell(&drives, &format!("{change}; sync -f a"));
            assert_ne!(places(), before);
            // Whatever has been freed now holds valid records of the other file.
            shell(&drives, "while cat b/main/00000001.pool; do :; done > a/filler.1; sync -f a");
            load.wait_for_answers(50);
            if change.contains("always") {
                engine.process.signal(Signal::HUP);
                wait_until("a shared file has no map", || read_with(&engine, "uring") == 1);
            }
            shell(&drives, "rm a/filler.*; sync -f a");
            wait_until("every copy is sound and mapped", || {
                engine.process.signal(Signal::HUP);
                load.wait_for_answers(20);
                let settled =
                    count(&engine, "pending_copies") + count(&engine, "degraded_files") == 0;
                settled
                    && read_with(&engine, "block") == 2
                    && drives.changed_since(&sound).is_empty()
            });
        }
        assert_eq!(load.finish(), 0);
        assert!(count(&engine, "bad_blocks") > 0, "no map was ever found stale");
    }
}

#[test]
#[ignore = "needs root, loop devices and io_uring"]
fn the_only_copy_is_read_as_a_file_as_soon_as_its_map_fails() {
    let drives = drives(&["a"]);
    let _mounted = Mounted::ext4(&drives, "a", 512);
    drives.create("--size 2MB");
    fragment(&drives);
    let engine = drives.engine("--io block --scrub-every off");
    let load = Load::start(&engine, drives.pool(), 2);
    shell(
        &drives,
        &format!(
            "e4defrag {POOL}; sync -f a; while cat a/main/00000001.pool; do :; done > a/filler; sync -f a"
        ),
    );
    wait_until("it has a new map", || {
        count(&engine, "pending_copies") == 0 && read_with(&engine, "block") == 2
    });
    assert_eq!((load.finish(), count(&engine, "repairs")), (0, 0));
}
