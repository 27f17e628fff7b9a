//! `volume copy`: backups, other hosts, and conversion.

use std::fs;

use blindhash_packet::{OrgKey, Query};
use blindhash_testkit::{Daemon, Damage, Drives, Load, Pool, Run, UdpClient, random_query};
use fastrand::Rng;
use serde_json::Value;

use crate::drives;

const CONVERT: &str = "--to x --format 2 --sign-key k.key";

fn at(drives: &Drives, verb: &str, mounts: &str) -> Run {
    drives.run(&format!("volume {verb} main {mounts} --trust k.pub"))
}

fn header(drives: &Drives, mount: &str) -> Value {
    serde_json::from_str(&drives.read(&format!("{mount}/main/volume.json"))).unwrap()
}

/// Every block on a mount, without its check.
fn blocks(drives: &Drives, mount: &str) -> Vec<u8> {
    let files =
        (0..).map_while(|n| fs::read(drives.path(format!("{mount}/main/{n:08}.pool"))).ok());
    files
        .collect::<Vec<_>>()
        .concat()
        .chunks(66)
        .flat_map(|record| &record[..64])
        .copied()
        .collect()
}

/// Asserts that an engine on `x` answers as `pool` would.
fn assert_answers(drives: &Drives, pool: &Pool, size_mb: u32, org_key: Option<&OrgKey>) {
    let engine = drives.start("engine main --mount x --trust k.pub");
    let (mut client, mut rng) = (UdpClient::new(engine.address), Rng::with_seed(1));
    for _ in 0..200 {
        let query = random_query(&mut rng, size_mb);
        let query = Query { org_key: org_key.unwrap_or(&query.org_key).clone(), ..query };
        assert_eq!(client.ask(&query), pool.salt2(&query));
    }
}

#[test]
fn a_backup_on_one_drive_needs_no_key_and_is_healthy() {
    let drives = drives(&["a", "b", "c"]);
    let original = drives.create("--size 3MB --copies 2");
    drives.volume("copy", "--to x").expect(0, "copies: 1");
    at(&drives, "verify", "--mount x").expect(0, "\nhealthy");
    for (name, bytes) in original.only(&[".pool", ".parity", "volume.json", "spec", "spec.sig"]).0 {
        assert!(fs::read(drives.path("x").join(&name[2..])).unwrap() == bytes, "{name}");
    }
    drives.assert_holds(&original);

    drives.ok("volume copy main --mount x --trust k.pub --to d --to e --to f --copies 2");
    at(&drives, "verify", "--mount d --mount e --mount f").expect(0, "\nhealthy");
    assert_eq!(drives.read("d/main/placement.json"), drives.read("a/main/placement.json"));
}

#[test]
fn only_sound_copies_are_copied() {
    for options in ["--to x", CONVERT] {
        let drives = drives(&["a", "b"]);
        drives.create("--size 3MB --copies 2 --format 1");
        let sound = blocks(&drives, "a");
        for (name, damage) in [
            ("a/main/00000000.pool", Damage::Misplaced),
            ("b/main/00000001.pool", Damage::Misplaced),
            ("a/main/00000001.parity", Damage::Bit(9000)),
            ("b/main/00000001.parity", Damage::Removed),
            ("a/main/00000002.pool", Damage::Bit(5)),
            ("b/main/00000002.pool", Damage::Bit(9)),
            ("a/main/00000002.parity", Damage::Removed),
            ("b/main/00000002.parity", Damage::Removed),
        ] {
            damage.apply(&drives.path(name));
        }
        let damaged = drives.snapshot();
        drives.volume("copy", options).expect(2, "no copy of 00000002.pool matches the spec");
        at(&drives, "status", "--mount x").expect(2, "unfinished");
        drives.assert_holds(&damaged);

        Damage::Bit(5).apply(&drives.path("a/main/00000002.pool"));
        drives.volume("copy", options).expect(0, "");
        at(&drives, "verify", "--mount x").expect(0, "\nhealthy");
        assert!(blocks(&drives, "x") == sound);
    }
}

#[test]
fn a_converted_volume_has_the_same_name_id_blocks_and_answers() {
    let drives = drives(&["a"]);
    drives.create("--size 3MB --format 1");
    drives.volume("copy", "--to x --format 2").expect(2, "give --sign-key, or --unsigned");
    assert!(!drives.path("x/main").exists());
    drives.volume("copy", CONVERT).expect(0, "format 2");
    let mut expected = header(&drives, "a");
    expected["format"] = 2.into();
    assert_eq!(header(&drives, "x"), expected);
    assert!(blocks(&drives, "x") == blocks(&drives, "a"));
    at(&drives, "verify", "--mount x").expect(0, "\nhealthy");
    assert_answers(&drives, &drives.pool(), 3, None);

    drives.ok("volume copy main --mount x --trust k.pub --to back --format 1 --sign-key k.key");
    assert_eq!(drives.read("back/main/spec"), drives.read("a/main/spec"));
    at(&drives, "status", "--mount a --mount x").expect(2, "different volumes");
}

#[test]
fn an_export_keeps_its_format_and_can_be_converted_too() {
    let drives = drives(&["a"]);
    drives.create("--size 2MB --format 1");
    drives.write("org.key", "5a".repeat(64));
    drives.volume("export", "--key-file org.key --to old").expect(0, "format 1");
    drives.ok(&format!("volume copy main --mount old --trust k.pub {CONVERT}"));
    assert_answers(&drives, &drives.pool(), 2, Some(&OrgKey::new([0x5a; 64])));

    drives.volume("grow", "--size 3MB").expect(0, "format 1");
    drives.volume("copy", "--to new --format 2 --sign-key k.key").expect(0, "");
    let export = "volume export main --mount new --trust k.pub --key-file org.key --sign-key k.key";
    drives.run(&format!("{export} --to old")).expect(0, "format 1");
    drives.run(&format!("{export} --to x")).expect(0, "format 2");
    assert!(blocks(&drives, "x") == blocks(&drives, "old"));
    assert_answers(&drives, &drives.pool(), 3, Some(&OrgKey::new([0x5a; 64])));
}

#[test]
fn a_growth_reaches_an_earlier_copy_in_either_format() {
    for (ours, theirs) in [(1, 1), (1, 2), (2, 1), (2, 2)] {
        let drives = drives(&["a"]);
        drives.create(&format!("--size 2MB --format {ours}"));
        drives.volume("copy", &format!("--to x --format {theirs} --sign-key k.key")).expect(0, "");
        drives.volume("grow", "--size 4MB").expect(0, "");
        if ours != theirs {
            drives.volume("copy", "--to x").expect(2, "give --sign-key");
            drives.volume("copy", &format!("--to x --format {ours}")).expect(2, "never rewritten");
        }
        let key = if ours == theirs { "" } else { "--sign-key k.key" };
        drives.volume("copy", &format!("--to x {key}")).expect(0, &format!("format {theirs}"));
        at(&drives, "verify", "--mount x").expect(0, "volume main: 4MB");
        assert!(blocks(&drives, "x") == blocks(&drives, "a"), "{ours} to {theirs}");
    }
}

#[test]
fn an_earlier_copy_is_mended_even_if_cp_made_it() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 3MB --copies 2");
    Run::of(drives.program("cp -r a x"), b"").expect(0, "");
    at(&drives, "verify", "--mount x").expect(1, "NOT HEALTHY");
    Damage::Sectors(100).apply(&drives.path("x/main/00000000.pool"));
    Damage::Removed.apply(&drives.path("x/main/00000001.parity"));
    drives.volume("copy", "--to x").expect(0, "");
    at(&drives, "verify", "--mount x").expect(0, "\nhealthy");
}

#[test]
fn a_copy_never_overwrites_what_is_not_an_earlier_copy() {
    for format in [1, 2] {
        let mut drives = drives(&["a"]);
        drives.create("--size 1MB");
        drives.ok("volume create main --mount stranger --size 1MB --sign-key k.key");
        for to in ["apart", "ahead"] {
            let options = format!("--to {to} --format {format} --sign-key k.key");
            drives.volume("copy", &options).expect(0, "");
            drives.ok(&format!("volume grow main --mount {to} --size 2MB --sign-key k.key"));
        }
        drives.mounts.extend(["stranger", "apart", "ahead"]);
        let before = drives.snapshot().only(&[".pool", ".parity", "volume.json"]);
        drives.mounts.truncate(1);
        let copy = |to| drives.volume("copy", &format!("--to {to} --sign-key k.key"));
        copy("a").expect(2, "the same directory");
        copy("stranger").expect(2, "never overwritten");
        copy("ahead").expect(2, "copy the other way");
        drives.volume("grow", "--size 3MB").expect(0, "");
        copy("apart").expect(2, "grown separately");
        drives.assert_holds(&before);
        at(&drives, "verify", "--mount apart").expect(0, "volume main: 2MB");
    }
}

/// Runs a command until it is about to move its first file into place.
fn interrupt(drives: &Drives, arguments: &str) {
    let strace = "strace -o trace -e trace=renameat2 -e inject=renameat2:signal=KILL:when=1";
    Run::of(drives.program(&format!("{strace} blindhash {arguments}")), b"").expect(-1, "");
}

#[test]
#[ignore = "needs strace"]
fn what_an_interrupted_copy_left_is_used_only_if_it_is_still_right() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB --format 1");
    drives.volume("copy", CONVERT).expect(0, "");
    drives.volume("grow", "--size 3MB").expect(0, "");
    for to in ["y", "z"] {
        interrupt(&drives, &drives.arguments("copy", &format!("--to {to}")));
    }
    Damage::Cut(1).apply(&drives.path("z/main/unfinished/00000001.pool"));
    drives.volume("copy", "--to z").expect(0, "");
    at(&drives, "verify", "--mount z").expect(0, "\nhealthy");

    // The files on y are of the other format.
    drives.volume("copy", "--to x --to y --sign-key k.key").expect(0, "format 2");
    let engine = drives.start("engine main --mount x --mount y --trust k.pub");
    assert_eq!(Load::start(&engine, drives.pool(), 3).finish(), 0);
}

#[test]
fn a_mount_that_another_key_signed_keeps_its_spec() {
    let mut drives = drives(&["a"]);
    drives.create("--size 1MB --format 1");
    drives.ok("volume keygen --out new");
    for options in ["--to same", "--to grown", "--to x --format 2 --sign-key new.key"] {
        drives.volume("copy", options).expect(0, "");
    }
    drives.ok("volume grow main --mount grown --size 2MB --trust k.pub --sign-key new.key");
    drives.mounts.extend(["grown", "x"]);
    let before = drives.snapshot();
    drives.mounts.truncate(1);
    drives.volume("copy", "--to same --to grown").expect(2, "no trusted key signed");
    at(&drives, "repair", "--mount a --mount x").expect(2, "in another format");
    drives.assert_holds(&before);
}

#[test]
#[ignore = "needs strace"]
fn the_files_of_an_abandoned_growth_are_never_served() {
    for catches_up_first in [false, true] {
        let drives = drives(&["a", "b"]);
        drives.create("--size 1MB --copies 2");
        drives.on_one_alone("b", "grow main --size 2MB --trust k.pub --unsigned").expect(0, "");
        drives.on_one_alone("a", "grow main --size 2MB --sign-key k.key").expect(0, "");
        if catches_up_first {
            drives.volume("grow", "--size 2MB").expect(2, "remove spec.next there");
            fs::remove_file(drives.path("b/main/spec.next")).unwrap();
            drives.volume("grow", "--size 2MB").expect(0, "");
        }
        // With the verification held up, only the quick look stands between a file and its use.
        let hold = "-e trace=pread64 -e inject=pread64:delay_enter=1s -P";
        let held = drives.path("b/main/00000001.parity");
        let engine = drives.engine_arguments("--serve-at-once");
        let line = format!("strace -D -f -o trace {hold} {} blindhash {engine}", held.display());
        let engine = Daemon::start(drives.program(&line));
        assert_eq!(Load::start(&engine, drives.pool(), 2).finish(), 0);
    }
}
