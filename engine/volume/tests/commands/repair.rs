//! `volume repair`. A 1 MB file has 252 shards of 4096 bytes, and 13 recovery shards.

use std::fs::{self, File};
use std::time::Duration;

use blindhash_testkit::Damage::{self, Bit, Cut, Extended, Misplaced, Removed, Sectors, Zeros};
use blindhash_testkit::{Drives, Process, Run};

use crate::drives;

const POOL: &str = "a/main/00000000.pool";
const PARITY: &str = "a/main/00000000.parity";
const REPLICA: &str = "b/main/00000000.pool";

fn harm(drives: &Drives, damage: &[(&str, Damage)]) {
    damage.iter().for_each(|(name, damage)| damage.apply(&drives.path(name)));
}

#[test]
fn the_only_copy_is_restored_from_its_parity() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB");
    let last = Bit(1_031_249);
    // Up to eight shards are restored one way, and more another.
    let scattered = [8, 9, 13].map(Sectors);
    let others = [Bit(0), last, Zeros(77, 45_000), Misplaced, Cut(45_000), Extended(9)];
    for damage in scattered.into_iter().chain(others) {
        harm(&drives, &[(POOL, damage)]);
        drives.volume("verify", "").expect(1, POOL);
        assert_eq!(drives.report("repair")["files"][0]["copies"][0]["pool"], "repaired");
        drives.assert_holds(&sound);
    }
    assert_eq!(drives.snapshot().names(), sound.names());
}

#[test]
fn a_file_whose_shards_span_several_columns_is_restored() {
    let drives = drives(&["a"]);
    drives.volume("create", "--size 125MB --file-size 125MB").expect(0, "");
    let sound = fs::read(drives.path(POOL)).unwrap();
    harm(&drives, &[(POOL, Sectors(300)), (POOL, Zeros(999, 2_000_000)), (POOL, Cut(1_000_000))]);
    drives.volume("repair", "").expect(0, "repaired");
    assert!(fs::read(drives.path(POOL)).unwrap() == sound);
}

#[test]
fn a_repair_that_fails_leaves_the_file_as_it_was() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 1MB");
    for damage in [Sectors(14), Cut(60_000), Removed] {
        drives.restore(&sound);
        harm(&drives, &[(POOL, damage)]);
        let damaged = drives.snapshot();
        drives.volume("repair", "").expect(1, "more than the parity can restore");
        drives.assert_holds(&damaged);
        assert_eq!(drives.snapshot().names(), damaged.names());
    }
}

#[test]
fn damaged_parity_is_rebuilt_and_is_used_only_in_a_salvage() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 1MB");
    for damage in [Bit(3), Bit(100), Bit(20_000), Cut(1), Extended(1), Removed] {
        harm(&drives, &[(PARITY, damage)]);
        assert_eq!(drives.report("repair")["files"][0]["copies"][0]["parity"], "repaired");
        drives.assert_holds(&sound);
    }
    harm(&drives, &[(PARITY, Bit(8192)), (POOL, Sectors(5))]);
    let damaged = drives.snapshot();
    drives.volume("repair", "").expect(1, "no parity matches the spec");
    drives.assert_holds(&damaged);
    drives.volume("repair", "--salvage").expect(0, "repaired");
    drives.assert_holds(&sound);
}

#[test]
fn replicas_restore_what_parity_cannot() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 1MB --copies 2");
    let cases: [&[_]; 5] = [
        &[(POOL, Zeros(0, 900_000))],
        &[(POOL, Removed), (PARITY, Removed)],
        &[(POOL, Sectors(100)), (PARITY, Bit(9000)), ("b/main/00000000.parity", Removed)],
        // Neither copy is sound, and the parity covers what both have lost.
        &[(POOL, Zeros(0, 520_000)), (REPLICA, Zeros(500_000, 500_000))],
        &[(POOL, Sectors(3)), (REPLICA, Sectors(3)), (PARITY, Removed)],
    ];
    for damage in cases {
        harm(&drives, damage);
        drives.volume("repair", "").expect(0, "repaired");
        drives.assert_holds(&sound);
    }
}

#[test]
fn without_parity_a_replica_is_the_only_way() {
    let drives = drives(&["a", "b"]);
    drives.mounts.iter().for_each(|mount| drives.write_known(mount, 1));
    let sound = drives.snapshot();
    harm(&drives, &[(POOL, Misplaced)]);
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);
    harm(&drives, &[(POOL, Bit(1)), (REPLICA, Bit(1))]);
    drives.volume("repair", "").expect(1, "the volume has no parity");
}

#[test]
fn a_replaced_drive_is_refilled() {
    let drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 6MB --copies 2");
    fs::remove_dir_all(drives.path("a/main")).unwrap();
    assert_eq!(drives.report("status")["mounts"][0]["state"], "empty");
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);
    assert_eq!(drives.snapshot().names(), sound.names());
}

#[test]
fn damaged_metadata_is_restored_from_another_mount() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB");
    for name in ["a/main/volume.json", "a/main/spec", "a/main/spec.sig"] {
        for damage in [Zeros(40, 40), Removed] {
            harm(&drives, &[(name, damage)]);
            assert_eq!(drives.report("status")["mounts"][0]["state"], "behind", "{name}");
            drives.volume("repair", "").expect(0, "");
            drives.assert_holds(&sound);
        }
    }
}

#[test]
fn a_repair_waits_for_another_process_that_writes_the_same_file() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 1MB --copies 2");
    harm(&drives, &[(POOL, Removed)]);
    let draft = File::create(drives.path(format!("{POOL}.draft"))).unwrap();
    draft.lock().unwrap();
    let mut repair = Process::spawn(drives.command(&drives.arguments("repair", "")));
    std::thread::sleep(Duration::from_millis(700));
    assert!(!drives.path(POOL).exists());
    draft.unlock().unwrap();
    assert_eq!(repair.wait(), 0);
    drives.assert_holds(&sound);
}

#[test]
#[ignore = "needs strace"]
fn a_file_that_gives_only_io_errors_is_replaced() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 1MB --copies 2");
    let failing = |verb| {
        let (path, arguments) = (drives.path(POOL), drives.arguments(verb, ""));
        let strace =
            format!("strace -f -o trace -P {} -e inject=pread64:error=EIO", path.display());
        Run::of(drives.program(&format!("{strace} blindhash {arguments}")), b"")
    };
    failing("verify").expect(1, "00000000.pool: it cannot be read: Input/output error");
    failing("repair").expect(0, "repaired");
    drives.assert_holds(&sound);
}

#[test]
fn on_request_only_what_is_missing_or_named_is_read() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 5MB --copies 2");
    for (damage, name) in [
        (Damage::Removed, "a/main/00000000.pool"),
        (Damage::Removed, "a/main/00000000.parity"),
        (Damage::Cut(9), "b/main/00000001.pool"),
        (Damage::Removed, "a/main/00000002.parity"),
        (Damage::Bit(9), "a/main/00000003.pool"),
        (Damage::Bit(9), "b/main/00000003.parity"),
        (Damage::Bit(9), "b/main/00000004.pool"),
    ] {
        damage.apply(&drives.path(name));
    }
    drives.volume("repair", "--file 5").expect(2, "its last file is 00000004.pool");
    drives.volume("repair", "--file spec").expect(2, "such as 00000007.pool");
    drives.volume("repair", "--file a/main/00000003.pool").expect(1, "3 of 5 files need repair");
    assert_eq!(drives.changed_since(&sound).len(), 5);
    drives.volume("repair", "--missing").expect(0, "repaired");
    assert_eq!(drives.changed_since(&sound), ["b/main/00000004.pool"]);
    drives.volume("repair", "--missing --file 4").expect(0, "repaired");
    drives.assert_holds(&sound);
}
