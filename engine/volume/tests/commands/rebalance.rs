//! `volume rebalance`.

use std::fs;

use blindhash_testkit::{Damage, Drives, Mounted, Run};

use crate::drives;

fn add(drives: &mut Drives, mount: &'static str) {
    fs::create_dir(drives.path(mount)).unwrap();
    drives.mounts.push(mount);
}

/// How many pool files each mount has, in a volume that verifies.
#[track_caller]
fn shares(drives: &Drives) -> Vec<u64> {
    let report = drives.report("verify");
    assert_eq!(report["healthy"], true, "{report}");
    report["mounts"].as_array().unwrap().iter().map(|it| it["files"].as_u64().unwrap()).collect()
}

#[test]
fn a_new_drive_gets_its_share_and_a_second_run_moves_nothing() {
    let mut drives = drives(&["a", "b", "c"]);
    drives.create("--size 6MB --copies 2");
    add(&mut drives, "d");
    drives.volume("rebalance", "").expect(0, "made: 3; removed: 3");
    assert_eq!(shares(&drives), [3, 3, 3, 3]);
    assert_eq!(drives.read("a/main/placement.json"), "{\"copies\":2,\"mounts\":4}\n");
    drives.volume("rebalance", "").expect(0, "made: 0; removed: 0");
}

#[test]
fn a_retired_drive_is_emptied_and_gets_no_more_files() {
    let mut drives = drives(&["a", "b", "c"]);
    drives.create("--size 3MB --copies 2");
    drives.volume("rebalance", "--retire ./a/").expect(0, "a is retired");
    assert_eq!(shares(&drives), [0, 3, 3]);

    drives.volume("rebalance", "").expect(0, "made: 0");
    drives.volume("grow", "--size 4MB").expect(2, "it is retired");
    for name in ["b/main/00000000.pool", "b/main/00000000.parity"] {
        Damage::Removed.apply(&drives.path(name));
    }
    drives.volume("repair", "").expect(0, "repaired");
    assert!(drives.snapshot().only(&[".pool", ".parity"]).names().iter().all(|n| &n[..1] != "a"));

    drives.mounts.remove(0);
    drives.volume("rebalance", "").expect(0, "made: 0");
    assert_eq!(shares(&drives), [3, 3]);
}

#[test]
fn a_lost_drive_is_done_without_only_when_it_is_named() {
    let mut drives = drives(&["a", "b", "c"]);
    drives.create("--size 3MB --copies 2");
    fs::remove_dir_all(drives.path("c")).unwrap();
    drives.volume("rebalance", "").expect(2, "give it to --retire if it is lost");
    drives.mounts.pop();
    drives.volume("rebalance", "").expect(2, "the volume has 3 mounts, and 2 are given");
    fs::create_dir(drives.path("c")).unwrap();
    drives.volume("rebalance", "--retire c").expect(0, "c is done without");
    assert_eq!(shares(&drives), [3, 3]);
    assert!(!drives.path("c/main").exists());
}

#[test]
fn copies_are_added_and_taken_away_and_the_one_that_stays_is_sound() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 4MB");
    drives.volume("rebalance", "--copies 2").expect(0, "copies: 2; made: 4; removed: 0");
    assert_eq!((shares(&drives), &drives.report("status")["copies"]), (vec![4, 4], &2.into()));
    for file in 0..4 {
        Damage::Zeros(0, 500_000).apply(&drives.path(format!("a/main/{file:08}.pool")));
    }
    drives.volume("rebalance", "--copies 1").expect(0, "copies: 1; made: 0; removed: 4");
    assert_eq!((shares(&drives), &drives.report("status")["copies"]), (vec![2, 2], &1.into()));
    drives.volume("rebalance", "--copies 2").expect(0, "made: 4");
    assert_eq!(drives.snapshot().only(&[".moved"]).names(), [""; 0]);
}

#[test]
fn damage_is_mended_on_the_way_and_a_file_beyond_repair_stays() {
    let mut drives = drives(&["a"]);
    let sound = drives.create("--size 3MB");
    Damage::Zeros(0, 500_000).apply(&drives.path("a/main/00000000.pool"));
    Damage::Sectors(5).apply(&drives.path("a/main/00000001.pool"));
    Damage::Removed.apply(&drives.path("a/main/00000002.parity"));
    let hopeless = drives.snapshot().only(&["00000000.pool", "00000000.parity"]);
    add(&mut drives, "b");
    drives.volume("rebalance", "--retire a").expect(2, "for want of a sound copy: 1");
    drives.assert_holds(&hopeless);
    let pools = ["a/main/00000000.pool", "b/main/00000001.pool", "b/main/00000002.pool"];
    assert_eq!(drives.snapshot().only(&[".pool"]).names(), pools);

    drives.write(pools[0], &sound.0[pools[0]]);
    drives.volume("rebalance", "").expect(0, "a is retired");
    assert_eq!(shares(&drives), [0, 3]);
}

#[test]
fn what_cannot_be_done_is_refused_before_anything_changes() {
    let mut drives = drives(&["a", "b"]);
    drives.create("--size 2MB");
    drives.volume("grow", "--size 4MB --unsigned").expect(0, "");
    let before = drives.snapshot();
    drives.volume("rebalance", "--retire a").expect(2, "a growth that is not in force");
    drives.volume("rebalance", "--copies 3").expect(2, "and 2 would stay");
    drives.volume("rebalance", "--retire a --retire b").expect(2, "and 0 would stay");
    fs::create_dir(drives.path("twin")).unwrap();
    std::os::unix::fs::symlink(drives.path("a/main"), drives.path("twin/main")).unwrap();
    drives.volume("rebalance", "--retire twin").expect(2, "the same directory");
    drives.mounts.pop();
    add(&mut drives, "c");
    drives.volume("rebalance", "").expect(2, "00000001.pool is on none of these mounts");
    drives.mounts.push("b");
    assert!(drives.snapshot().0 == before.0);
}

#[test]
fn a_link_to_a_copy_does_not_take_its_place() {
    let drives = drives(&["a", "b"]);
    let only = drives.create("--size 1MB").only(&[".pool", ".parity"]);
    for name in only.names() {
        let link = drives.path(name.replacen('a', "b", 1));
        std::os::unix::fs::symlink(drives.path(name), link).unwrap();
    }
    drives.volume("rebalance", "--retire a").expect(2, "it is a symbolic link");
    drives.assert_holds(&only);
}

#[test]
#[ignore = "needs strace"]
fn a_copy_stays_if_the_new_drive_does_not_keep_what_was_written() {
    let drives = drives(&["a", "b"]);
    let only = drives.create("--size 1MB").only(&[".pool", ".parity"]);
    let draft = drives.path("b/main").canonicalize().unwrap().join("00000000.pool.draft");
    let spoil = "-e inject=write:poke_enter=@arg2=0123456789abcdef";
    let arguments = drives.arguments("rebalance", "--retire a");
    let line = format!("strace -f -o trace -P {} {spoil} blindhash {arguments}", draft.display());
    Run::of(drives.program(&line), b"").expect(2, "the drive did not keep what was written");
    drives.assert_holds(&only);
    assert_eq!(drives.snapshot().only(&[".pool", ".parity", ".draft"]).names(), only.names());
}

#[test]
#[ignore = "needs root"]
fn a_bare_mount_point_and_a_drive_that_is_too_small_are_refused() {
    let mut drives = drives(&["a"]);
    let _a = Mounted::in_memory(&drives, "a", "-t tmpfs");
    let sound = drives.create("--size 4MB");
    add(&mut drives, "b");
    drives.volume("rebalance", "").expect(2, "b is a bare directory");
    assert!(!drives.path("b/main").exists());
    let _b = Mounted::in_memory(&drives, "b", "-t tmpfs -o size=3m");
    drives.volume("rebalance", "--retire a").expect(2, "b needs 5MB more");
    drives.assert_holds(&sound);
    drives.volume("rebalance", "").expect(0, "made: 2");
}

#[test]
fn a_backup_among_the_mounts_is_not_taken_for_a_surplus() {
    let mut drives = drives(&["a"]);
    drives.create("--size 5MB");
    drives.volume("copy", "--to backup").expect(0, "");
    drives.mounts.push("backup");
    let before = drives.snapshot();
    drives.volume("rebalance", "--copies 1").expect(2, "backup is not one of the same drives");
    drives.assert_holds(&before);

    drives
        .mounts
        .iter()
        .for_each(|it| fs::remove_file(drives.path(it).join("main/label.json")).unwrap());
    drives.volume("rebalance", "").expect(2, "5 files have more copies");
    assert_eq!(shares(&drives), [5, 5]);
}

#[test]
#[ignore = "needs root"]
fn a_new_drive_takes_the_owner_of_the_others_and_must_be_a_drive_of_its_own() {
    use std::os::unix::fs::{MetadataExt, chown};
    let mut drives = drives(&["a", "b"]);
    let _b = Mounted::in_memory(&drives, "b", "-t tmpfs");
    for mount in ["a", "b"] {
        chown(drives.path(mount), Some(4321), Some(4322)).unwrap();
    }
    fs::create_dir(drives.path("a/main")).unwrap();
    chown(drives.path("a/main"), Some(4321), Some(4322)).unwrap();
    drives.create("--size 3MB --copies 2");
    add(&mut drives, "c");
    drives.volume("rebalance", "").expect(2, "same file system");
    let _c = Mounted::in_memory(&drives, "c", "-t tmpfs");
    drives.volume("rebalance", "").expect(0, "made: 2");
    for entry in fs::read_dir(drives.path("c/main")).unwrap() {
        assert_eq!(entry.unwrap().metadata().unwrap().uid(), 4321);
    }
}

#[test]
fn a_named_pipe_in_the_place_of_a_file_is_refused_at_once() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 2MB --copies 2");
    Damage::Removed.apply(&drives.path("a/main/00000001.pool"));
    Run::of(drives.program("mkfifo a/main/00000001.pool"), b"").expect(0, "");
    let line = format!("timeout 60 blindhash {}", drives.arguments("rebalance", "--copies 1"));
    Run::of(drives.program(&line), b"").expect(2, "remove it, and run `blindhash volume repair`");
}
