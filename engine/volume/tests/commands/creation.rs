//! `volume keygen` and `volume create`.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;

use blindhash_testkit::{Damage, Process, Signal, wait_until};
use serde_json::Value;

use crate::drives;

/// CRC-16/IBM-3740, a bit at a time.
fn crc(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0xffff, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, |crc, _| crc << 1 ^ ((crc >> 15) * 0x1021))
    })
}

#[test]
fn a_volume_has_the_documented_files_and_only_its_owner_reads_them() {
    let drives = drives(&["a"]);
    let files = drives.create("--size 2MB");
    let names = "00000000.parity 00000000.pool 00000001.parity 00000001.pool label.json \
                 spec spec.sig volume.json";
    assert_eq!(files.names().join(" ").replace("a/main/", ""), names);
    for name in files.names().into_iter().chain(["a/main", "k.key"]) {
        assert_eq!(drives.path(name).metadata().unwrap().mode() & 0o077, 0, "{name}");
    }
    let header = drives.read("a/main/volume.json");
    let id = serde_json::from_str::<Value>(&header).unwrap()["id"].as_str().unwrap().to_owned();
    let expected = r#"{"format":2,"name":"main","id":"ID","kind":"raw","file_bytes":1000000}"#;
    assert_eq!((id.len(), header.trim_end()), (32, &*expected.replace("ID", &id)));
}

/// As docs/volume-format.md gives it.
fn tag(id: &str, number: u64) -> u16 {
    let z = u64::from_str_radix(&id[..16], 16).unwrap().wrapping_add(number);
    let z = (z ^ z >> 30).wrapping_mul(0xBF58476D1CE4E5B9);
    ((z ^ z >> 27).wrapping_mul(0x94D049BB133111EB) >> 48) as u16
}

#[test]
fn every_block_is_random_and_followed_by_its_check() {
    assert_eq!((crc(b"123456789"), tag("3f9c0b6e5d1a47e2", 15_625_000)), (0x29b1, 0x28b8));
    let mut blocks = BTreeSet::new();
    for format in [1, 2] {
        let drives = drives(&["a"]);
        let pool = drives.create(&format!("--size 2MB --format {format}")).only(&[".pool"]);
        let id = drives.report("status")["id"].as_str().unwrap().to_owned();
        for (record, number) in pool.0.values().flat_map(|file| file.chunks(66)).zip(0..) {
            let tag = if format == 1 { 0 } else { tag(&id, number) };
            assert!(record[64..] == (crc(&record[..64]) ^ tag).to_be_bytes());
            blocks.insert(record[..64].to_vec());
        }
    }
    assert_eq!(blocks.len(), 4 * 15_625);
    // The standard deviation is 2,828.
    let ones: u32 = blocks.into_iter().flatten().map(|byte| byte.count_ones()).sum();
    assert!(ones.abs_diff(16_000_000) < 25_000, "{ones} of 32,000,000 bits are set");
}

#[test]
fn copies_are_spread_evenly_and_are_alike() {
    let drives = drives(&["a", "b", "c"]);
    let files = drives.create("--size 6MB --copies 2");
    let pools = files.only(&[".pool"]);
    for mount in &drives.mounts {
        assert_eq!(pools.names().iter().filter(|name| name.starts_with(mount)).count(), 4);
    }
    for name in (0..6).flat_map(|n| [format!("{n}.pool"), format!("{n}.parity")]) {
        let copies = Vec::from_iter(files.only(&[&name]).0.into_values());
        assert!(copies.len() == 2 && copies[0] == copies[1], "{name}");
    }
}

#[test]
fn what_cannot_be_made_is_refused_before_anything_is_written() {
    let drives = drives(&["a", "b"]);
    for (options, words) in [
        ("--size 3MB --file-size 2MB", "not a whole number of 2MB files"),
        ("--size 1MB --copies 3", "3 copies need 3 mounts"),
        ("--size 1MB --format 3", "the format is 1 or 2"),
        ("--size 1MiB", "powers of ten"),
        ("--size 3GB --file-size 3GB", "at most 2GB"),
        ("--size 1MB --mount ./a", "the same directory"),
        ("--size 1MB --sign-key k.pub", "signing needs the secret one"),
        ("--size 1MB --sign-key nowhere", "cannot read nowhere"),
    ] {
        drives.volume("create", options).expect(2, words);
        assert!(!drives.path("a/main").exists(), "{options}");
    }
}

#[test]
fn nothing_overwrites_a_volume_or_a_key() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 2MB");
    drives.write("org.key", "ab".repeat(64));
    let key = drives.read("k.key");
    drives.run("volume keygen --out k").expect(2, "never overwritten");
    assert_eq!(drives.read("k.key"), key);
    drives.volume("export", "--key-file org.key --to b").expect(2, "never overwritten");

    // Whatever is left of a volume is still somebody's only copy.
    for lost in ["", "spec.sig", "spec", "volume.json"] {
        for mount in drives.mounts.iter().filter(|_| !lost.is_empty()) {
            Damage::Removed.apply(&drives.path(mount).join("main").join(lost));
        }
        let before = drives.snapshot();
        for options in ["--size 2MB", "--size 3MB", "--size 2MB --mount new --unsigned"] {
            drives.volume("create", options).expect(2, "never overwritten");
        }
        drives.assert_holds(&before);
        assert_eq!(drives.snapshot().names(), before.names());
    }
}

#[test]
fn a_second_command_is_kept_out_and_a_killed_one_keeps_its_finished_files() {
    let drives = drives(&["a"]);
    let mut first = Process::spawn(drives.command(&drives.arguments("create", "--size 500MB")));
    wait_until("a file is finished", || drives.path("a/main/unfinished/00000000.sums").exists());
    first.signal(Signal::STOP);
    drives.volume("create", "--size 500MB").expect(2, "another command is changing a/main");
    first.signal(Signal::KILL);
    assert_eq!(first.wait(), -1);
    let finished = fs::read(drives.path("a/main/unfinished/00000000.pool")).unwrap();

    drives.volume("status", "").expect(2, "unfinished: repeat the command");
    drives.volume("create", "--size 4MB --file-size 2MB").expect(2, "other settings");
    assert!(drives.create("--size 3MB").0["a/main/00000000.pool"] == finished);
    drives.volume("verify", "").expect(0, "3MB");
}
