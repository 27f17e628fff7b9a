//! `volume grow`, and mounts that disagree.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use blindhash_testkit::{Damage, Process, Signal, wait_until};

use crate::drives;

#[test]
fn growth_adds_files_with_as_many_copies_and_changes_none() {
    let drives = drives(&["a", "b", "c"]);
    let old = drives.create("--size 2MB --copies 2").only(&[".pool", ".parity", "volume.json"]);
    drives.volume("grow", "--size 6MB").expect(0, "files: 6 of 1MB; copies: 2");
    drives.assert_holds(&old);
    let report = drives.report("verify");
    assert!(report["healthy"] == true && report["size_mb"] == 6);
    assert!(report["mounts"].as_array().unwrap().iter().all(|mount| mount["files"] == 4));

    let grown = drives.snapshot();
    drives.volume("grow", "--size 6MB").expect(0, "");
    drives.volume("grow", "--size 5MB").expect(2, "never shrinks");
    drives.volume("grow", "--size 7MB --mount unplugged").expect(2, "cannot open unplugged");
    drives.assert_holds(&grown);
}

#[test]
fn a_new_drive_takes_the_new_files() {
    let mut drives = drives(&["a"]);
    drives.create("--size 2MB");
    fs::create_dir(drives.path("b")).unwrap();
    drives.mounts.push("b");
    drives.volume("grow", "--size 4MB").expect(0, "");
    let names = drives.snapshot().only(&[".pool"]).names().join(" ").replace("/main/0000000", "");
    assert_eq!(names, "a0.pool a1.pool b2.pool b3.pool");
    drives.volume("verify", "").expect(0, "");
}

#[test]
fn a_mount_that_missed_a_growth_is_brought_up_to_date() {
    let drives = drives(&["b", "a"]);
    drives.create("--size 1MB --copies 2");
    drives.on_one_alone("a", "grow main --size 2MB --sign-key k.key").expect(0, "");
    let report = drives.report("status");
    assert!(report["size_mb"] == 2 && report["mounts"][0]["state"] == "behind");
    drives.volume("repair", "").expect(0, "");
    drives.run("volume verify main --mount b --trust k.pub --json").expect(1, "\"size_mb\": 2");
    let files = drives.snapshot().0;
    assert!(files["a/main/00000001.pool"] == files["b/main/00000001.pool"]);
}

#[test]
fn mounts_of_different_volumes_are_refused_and_left_alone() {
    let drives = drives(&["a", "b"]);
    let refused = |words| {
        let before = drives.snapshot();
        for (verb, options) in [("status", ""), ("repair", ""), ("grow", "--size 3MB")] {
            let run = drives.volume(verb, options).expect(2, words);
            run.expect(2, "a/main and b/main hold different volumes");
        }
        drives.engine_refuses("", words);
        drives.assert_holds(&before);
    };
    drives.create("--size 1MB --copies 2");
    for mount in ["a", "b"] {
        drives.on_one_alone(mount, "grow main --size 2MB --sign-key k.key").expect(0, "");
    }
    refused("each was grown separately");

    fs::remove_dir_all(drives.path("b/main")).unwrap();
    drives.ok("volume create main --mount b --size 1MB --sign-key k.key");
    refused("the ids differ");
    for name in ["spec.sig", "spec", "volume.json"] {
        Damage::Removed.apply(&drives.path("b/main").join(name));
        refused("the ids differ");
    }
}

#[test]
fn files_that_an_old_spec_does_not_list_are_never_made_again() {
    let drives = drives(&["a"]);
    let old = drives.create("--size 1MB");
    drives.volume("grow", "--size 2MB").expect(0, "");
    old.only(&["spec", "spec.sig"]).0.iter().for_each(|(name, bytes)| drives.write(name, bytes));
    let before = drives.snapshot();
    drives.volume("grow", "--size 2MB").expect(2, "the signed spec does not list it");
    drives.assert_holds(&before);
}

#[test]
fn a_growth_that_may_have_been_signed_elsewhere_is_never_made_again() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 2MB");
    drives.volume("grow", "--size 4MB --unsigned").expect(0, "a/main/spec.next");
    let offered = drives.snapshot().only(&[".pool", "spec.next"]);
    fs::rename(drives.path("a/main/00000002.pool"), drives.path("away")).unwrap();
    drives.volume("grow", "--size 4MB").expect(2, "spec.next lists 00000002.pool");
    fs::rename(drives.path("away"), drives.path("a/main/00000002.pool")).unwrap();
    drives.assert_holds(&offered);

    // `spec.next` stands in for a mark that is damaged.
    drives.write("b/main/unfinished/00000003.sums", "");
    drives.volume("grow", "--size 4MB").expect(0, "");
    drives.assert_holds(&offered.only(&[".pool"]));
    drives.volume("verify", "").expect(0, "4MB");
}

#[test]
fn a_growth_keeps_other_commands_out_and_leaves_the_volume_readable() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB");
    let first = Process::spawn(drives.command(&drives.arguments("grow", "--size 500MB")));
    wait_until("it has begun", || drives.path("b/main/unfinished").exists());
    first.signal(Signal::STOP);
    drives.volume("repair", "").expect(2, "another command is changing");
    let second = drives.run("volume grow main --mount b --size 2MB --sign-key k.key");
    second.expect(2, "another command is changing");
    drives.volume("verify", "").expect(0, "volume main: 1MB");
}

#[test]
#[ignore = "needs root"]
fn what_root_adds_belongs_to_the_owner_of_the_mount() {
    const OWNER: u32 = 54_321;
    let drives = drives(&["a", "b"]);
    drives.mounts.iter().for_each(|mount| chown(drives.path(mount), Some(OWNER), None).unwrap());
    drives.create("--size 1MB --copies 2");
    drives.volume("grow", "--size 2MB").expect(0, "");
    fs::remove_dir_all(drives.path("b/main")).unwrap();
    drives.volume("repair", "").expect(0, "");
    for name in drives.snapshot().names().into_iter().chain(["a/main", "b/main"]) {
        assert_eq!(drives.path(name).metadata().unwrap().uid(), OWNER, "{name}");
    }
}

#[test]
fn a_file_that_was_harmed_while_it_waited_is_never_signed() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    drives.volume("grow", "--size 2MB --unsigned").expect(0, "");
    drives.write("a/main/00000001.pool", "");
    drives.volume("grow", "--size 2MB").expect(2, "has been damaged since it was made");
    for name in ["a/main/00000001.pool", "a/main/spec.next"] {
        fs::remove_file(drives.path(name)).unwrap();
    }
    drives.volume("grow", "--size 2MB").expect(0, "");
    drives.volume("verify", "").expect(0, "2MB");
}
