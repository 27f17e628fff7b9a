//! `volume export`.

use std::collections::BTreeSet;
use std::time::Duration;

use blindhash_packet::{OrgKey, Query};
use blindhash_testkit::{Damage, Drives, UdpClient, random_query, wait_until};
use fastrand::Rng;

use crate::drives;

fn with_org_key(mounts: &[&'static str]) -> (Drives, OrgKey) {
    let drives = drives(mounts);
    drives.write("org.key", "5a".repeat(64) + "\n");
    drives.write("other.key", "5b".repeat(64));
    (drives, OrgKey::new([0x5a; 64]))
}

#[test]
fn an_export_gives_its_organization_the_same_answers_and_nobody_else_any() {
    let (mut drives, org_key) = with_org_key(&["a"]);
    let raw = drives.create("--size 3MB").only(&[".pool"]);
    drives.volume("export", "--key-file org.key --to x --to y").expect(0, "3MB");
    let (original, mut rng) = (drives.pool(), Rng::with_seed(1));
    drives.mounts = vec!["x", "y"];
    let report = drives.report("verify");
    assert!(report["kind"] == "private" && report["healthy"] == true);

    let blocks = raw.0.values().flat_map(|file| file.chunks(66)).map(|record| &record[..16]);
    let secrets: BTreeSet<_> =
        blocks.chain([&org_key.expose()[..16], b"5a5a5a5a5a5a5a5a"]).collect();
    for (name, bytes) in &drives.snapshot().0 {
        assert!(!bytes.windows(16).any(|window| secrets.contains(window)), "{name}");
    }
    for io in ["auto", "memory"] {
        let engine = drives.engine(&format!("--io {io}"));
        let mut client = UdpClient::new(engine.address);
        for _ in 0..30 {
            let query = Query { org_key: org_key.clone(), ..random_query(&mut rng, 3) };
            assert_eq!(client.ask(&query), original.salt2(&query));
        }
        assert_eq!(client.try_ask(&random_query(&mut rng, 3), Duration::from_millis(300)), None);
        wait_until("it is counted", || engine.metric("blindhash_engine_wrong_key") == 1.0);
    }
}

#[test]
fn an_export_is_extended_by_exporting_again_with_the_same_key_only() {
    let (mut drives, _) = with_org_key(&["a"]);
    drives.create("--size 2MB");
    drives.volume("export", "--key-file org.key --to x --size 3MB").expect(2, "cannot be larger");
    drives.volume("export", "--key-file org.key --to x --size 1MB").expect(0, "");
    drives.volume("export", "--key-file other.key --to x").expect(2, "never overwritten");
    drives.volume("export", "--key-file org.key --to x").expect(0, "");
    drives.volume("export", "--key-file org.key --to y").expect(0, "");
    assert_eq!(drives.read("x/main/spec"), drives.read("y/main/spec"));

    drives.mounts = vec!["x"];
    drives.volume("verify", "").expect(0, "2MB, private");
    drives.volume("grow", "--size 3MB").expect(2, "this volume is an export");
    drives.volume("export", "--key-file org.key --to z").expect(2, "this volume is an export");
}

#[test]
fn damage_never_gets_into_an_export() {
    let (drives, _) = with_org_key(&["a", "b"]);
    drives.create("--size 1MB --copies 2");
    drives.volume("export", "--key-file org.key --to x").expect(0, "");
    Damage::Misplaced.apply(&drives.path("a/main/00000000.pool"));
    drives.volume("export", "--key-file org.key --to y").expect(0, "");
    assert_eq!(drives.read("x/main/spec"), drives.read("y/main/spec"));
    Damage::Bit(5).apply(&drives.path("b/main/00000000.pool"));
    drives.volume("export", "--key-file org.key --to z").expect(2, "no copy of 00000000.pool");
    assert!(!drives.path("z/main/spec").exists());
}

#[test]
fn a_bad_key_file_is_named_and_not_quoted() {
    let (drives, _) = with_org_key(&["a"]);
    drives.create("--size 1MB");
    drives.write("short.key", "5a".repeat(63));
    let run = drives.volume("export", "--key-file short.key --to x");
    assert!(!run.expect(2, "short.key must hold 128 hex digits").stderr.contains("5a5a"));
}

#[test]
fn a_file_that_an_earlier_export_has_lost_is_made_again() {
    let drives = drives(&["a"]);
    drives.create("--size 2MB");
    drives.write("org.key", "5a".repeat(64));
    for lost in [&["x/main/00000001.pool", "x/main/00000001.parity"][..], &[]] {
        drives.volume("export", "--key-file org.key --to x").expect(0, "");
        drives.ok("volume verify main --mount x --trust k.pub");
        lost.iter().for_each(|name| std::fs::remove_file(drives.path(name)).unwrap());
    }
}
