//! Drives that are missing, doubled, foreign or retired, and labels that are wrong.

use std::fs;

use blindhash_testkit::{Damage, Drives, Mounted, Run, Snapshot};

use crate::drives;

fn shell(drives: &Drives, line: &str) {
    Run::of(drives.program(line), b"").expect(0, "");
}

fn states(drives: &Drives) -> Vec<String> {
    let report = drives.report("status");
    let mounts = report["mounts"].as_array().unwrap().iter();
    mounts.map(|mount| mount["state"].as_str().unwrap().into()).collect()
}

#[track_caller]
fn assert_untouched(drives: &Drives, before: &Snapshot) {
    drives.assert_holds(before);
    assert_eq!(drives.snapshot().names(), before.names());
}

#[test]
#[ignore = "needs root and bindfs"]
fn one_drive_under_two_names_is_never_emptied_into_itself() {
    for labelled in [true, false] {
        let drives = drives(&["a"]);
        drives.create("--size 2MB");
        if !labelled {
            fs::remove_file(drives.path("a/main/label.json")).unwrap();
        }
        let sound = drives.snapshot();
        for dir in ["view", "overlay", "empty"] {
            fs::create_dir(drives.path(dir)).unwrap();
        }
        let _view = Mounted::fuse(&drives, "a", "view");
        let _overlay = Mounted::in_memory(&drives, "overlay", "-t overlay -o lowerdir=a:empty");
        for (stays, leaves) in [("view", "a"), ("a", "view"), ("overlay", "a")] {
            for copies in ["", "--copies 1"] {
                let mounts = format!("--mount {stays} --retire {leaves}");
                drives
                    .run(&format!("volume rebalance main {mounts} --trust k.pub {copies}"))
                    .expect(2, "");
                assert_untouched(&drives, &sound);
            }
        }
    }
}

#[test]
fn a_drive_that_is_left_out_is_named_and_the_volume_cannot_fork() {
    let mut drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 3MB --copies 2");
    drives.mounts = vec!["a"];
    let refusal = drives.volume("grow", "--size 4MB").expect(2, "missing is the drive that was at");
    assert!(refusal.stderr.contains("/b, and that at ") && refusal.stderr.contains("/c\n"));
    drives.mounts = vec!["c", "b"];
    drives.volume("grow", "--size 4MB").expect(2, "/a\n");
    assert_eq!(states(&drives), ["ok", "ok", "missing"]);
    drives.mounts.push("a");
    assert_untouched(&drives, &sound);
}

#[test]
fn a_backup_or_a_clone_among_the_mounts_is_named_and_left_alone() {
    let mut drives = drives(&["a", "b"]);
    drives.create("--size 2MB --copies 2");
    drives.volume("copy", "--to backup").expect(0, "");
    shell(&drives, "cp -r a clone");
    for (stranger, state, words) in [
        ("backup", "foreign", "backup is not one of the same drives"),
        ("clone", "doubled", "the same drive"),
    ] {
        drives.mounts = vec![stranger, "a", "b"];
        let before = drives.snapshot();
        assert_eq!(states(&drives), [state, "ok", "ok"]);
        for (verb, options) in [("repair", ""), ("rebalance", "--copies 2"), ("grow", "--size 3MB")]
        {
            drives.volume(verb, options).expect(2, words);
        }
        assert_untouched(&drives, &before);
    }
}

#[test]
fn relabel_makes_the_mounts_one_set_and_removes_nothing() {
    let mut drives = drives(&["a", "b"]);
    drives.create("--size 2MB --copies 2");
    shell(&drives, "cp -r a c");
    drives.mounts.push("c");
    let files = drives.snapshot().only(&[".pool", ".parity", "spec", "spec.sig"]);
    drives.volume("rebalance", "").expect(2, "blindhash volume relabel");
    drives.volume("relabel", "").expect(0, "");
    drives.assert_holds(&files);
    assert_eq!(states(&drives), ["ok"; 3]);

    // A drive is gone for good, and the operator says so.
    drives.mounts.remove(0);
    drives.volume("relabel", "--copies 3").expect(2, "3 copies need 3 mounts");
    drives.volume("relabel", "").expect(0, "");
    drives.volume("grow", "--size 3MB").expect(0, "copies: 2");
    drives.assert_holds(&files.only(&[".pool", ".parity"]));
}

#[test]
fn a_restore_puts_nothing_on_a_retired_drive() {
    let drives = drives(&["a", "b", "c"]);
    drives.create("--size 4MB");
    drives.volume("copy", "--to z").expect(0, "");
    drives.volume("rebalance", "--retire a").expect(0, "");
    let placed = drives.snapshot().only(&[".pool", ".parity"]);
    let lost = placed.names().into_iter().filter(|name| name.starts_with('b'));
    lost.for_each(|name| Damage::Removed.apply(&drives.path(name)));
    drives.ok("volume copy main --mount z --trust k.pub --to a --to b --to c");
    assert_eq!(drives.snapshot().only(&[".pool", ".parity"]).names(), placed.names());
}

#[test]
fn a_restore_onto_one_drive_keeps_the_number_of_copies() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB --copies 2");
    drives.volume("copy", "--to z").expect(0, "");
    drives.ok("volume copy main --mount z --trust k.pub --to a");
    fs::remove_dir_all(drives.path("b/main")).unwrap();
    drives.volume("repair", "--missing").expect(0, "repaired");
    assert_untouched(&drives, &sound);
}

#[test]
fn a_small_file_that_cannot_be_parsed_is_damage_and_no_copy_goes() {
    for spoil in [|_: &str| String::new(), |text: &str| format!("\u{feff}{text}")] {
        let drives = drives(&["a", "b"]);
        let sound = drives.create("--size 4MB --copies 2");
        for name in ["a/main/placement.json", "b/main/placement.json"] {
            drives.write(name, spoil(&drives.read(name)));
        }
        drives.volume("status", "").expect(1, "placement.json is damaged");
        let spoilt = drives.snapshot();
        drives.volume("rebalance", "").expect(0, "placement.json is damaged");
        assert_untouched(&drives, &sound);

        drives.restore(&spoilt);
        ["a/main/label.json", "b/main/label.json"].iter().for_each(|name| drives.write(name, ""));
        drives.volume("rebalance", "").expect(2, "no label says how many copies");
        drives.volume("relabel", "--copies 2").expect(0, "");
        drives.assert_holds(&sound.only(&[".pool", ".parity", "placement.json"]));
        drives.volume("verify", "").expect(0, "");
    }
}

#[test]
fn a_dry_run_prints_the_steps_and_changes_nothing() {
    let mut drives = drives(&["a", "b"]);
    drives.volume("create", "--size 2MB --dry-run").expect(0, "00000001.pool: make on b");
    assert!(!drives.path("a/main").exists());
    drives.create("--size 2MB --copies 2");
    Damage::Sectors(3).apply(&drives.path("b/main/00000001.pool"));
    drives.write("org.key", "5a".repeat(64));
    fs::create_dir(drives.path("c")).unwrap();
    let before = drives.snapshot();
    for (verb, options, step) in [
        ("grow", "--size 3MB", "00000002.pool: make on"),
        ("copy", "--to c", "00000000.pool: make on c"),
        ("export", "--to c --key-file org.key", "00000000.pool: make on c"),
        ("repair", "", "00000001.pool: check and mend on b"),
        ("rebalance", "--mount c --retire a", "00000000.pool: copy to c; remove from a"),
        ("relabel", "", "write a/main/label.json"),
    ] {
        drives.volume(verb, &format!("{options} --dry-run")).expect(0, step);
    }
    drives.volume("grow", "--size 1MB --dry-run").expect(2, "never shrinks");
    drives.mounts.push("c");
    assert_untouched(&drives, &before);
    assert!(!drives.path("c/main").exists());
}

#[test]
fn a_mistyped_mount_to_retire_is_not_taken_for_a_drive_that_was_left_out() {
    let mut drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 3MB --copies 2");
    drives.volume("rebalance", "--retire typo").expect(2, "none of its drives was");
    drives.mounts.pop();
    drives.volume("rebalance", "--retire typo").expect(2, "/c\n");
    drives.mounts.push("c");
    assert_untouched(&drives, &sound);
}

#[test]
fn a_backup_that_relabel_takes_in_is_named() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB --copies 2");
    drives.volume("copy", "--to z").expect(0, "");
    drives.volume("relabel", "--mount z --dry-run").expect(0, "z was not one of these drives");
}

#[test]
fn what_an_unfinished_copy_holds_may_be_the_last_copy_and_stays() {
    let mut drives = drives(&["a", "b", "z"]);
    drives.mounts.pop();
    drives.create("--size 2MB");
    // The copy stops at the second file, which is beyond repair.
    Damage::Zeros(0, 500_000).apply(&drives.path("b/main/00000001.pool"));
    drives.volume("copy", "--to z").expect(2, "");
    drives.mounts = vec!["b", "z"];
    let files = drives.snapshot().only(&[".pool", ".parity"]);
    assert!(files.names().contains(&"z/main/unfinished/00000000.pool"));
    drives.volume("repair", "--missing").expect(2, "it holds an unfinished copy");
    drives.volume("relabel", "").expect(0, "move up any that the volume lacks");
    drives.volume("repair", "--missing").expect(1, "move up any that the volume lacks");
    drives.assert_holds(&files);
}
