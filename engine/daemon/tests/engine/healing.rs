//! Damage to files while they are being served.

use std::fs;
use std::time::Duration;

use blindhash_packet::Query;
use blindhash_testkit::Damage::{Bit, Cut, Extended, Removed, Sectors, Zeros};
use blindhash_testkit::{Load, Signal, UdpClient, random_query, wait_until};
use fastrand::Rng;

use crate::host::start_under;
use crate::{count, drives};

const POOL: &str = "a/main/00000000.pool";
const PARITY: &str = "a/main/00000000.parity";

fn fail_over_and_repair(io: &str) {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB --copies 2");
    let engine = drives.engine(io);
    let load = Load::start(&engine, drives.pool(), 2);
    for mount in ["a", "b"] {
        assert!(count(&engine, &format!("reads_total{{mount=\"{mount}\"}}")) > 0);
    }
    for damage in [Bit(70_000), Sectors(10), Zeros(0, 660_000), Cut(300_000)] {
        damage.apply(&drives.path(POOL));
        drives.wait_until_healed(&engine, &sound);
    }
    assert!(count(&engine, "bad_blocks") > 0 && count(&engine, "read_errors") > 0);

    // No read shows these. The next look at the directory does, which SIGHUP brings forward.
    for (name, damage) in [(POOL, Removed), (POOL, Extended(66)), (PARITY, Removed)] {
        damage.apply(&drives.path(name));
        engine.process.signal(Signal::HUP);
        drives.wait_until_healed(&engine, &sound);
    }
    assert_eq!(load.finish(), 0);
    // Damage that is found while it is still being done takes a second repair.
    assert!(count(&engine, "repairs") >= 7);
}

#[test]
#[ignore = "needs io_uring"]
fn with_a_replica_every_request_is_answered_through_io_uring() {
    fail_over_and_repair("--io uring");
}

#[test]
fn with_a_replica_every_request_is_answered_through_threads() {
    fail_over_and_repair("--io threads");
}

#[test]
fn the_only_copy_is_restored_under_load() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB");
    let engine = drives.engine("");
    let load = Load::start(&engine, drives.pool(), 2);
    for damage in [Bit(70_000), Zeros(66_000, 39_600), Cut(45_000), Removed] {
        damage.apply(&drives.path(POOL));
        // The engine still has a removed file open, and writes it out again.
        if matches!(damage, Removed) {
            engine.process.signal(Signal::HUP);
        }
        drives.wait_until_healed(&engine, &sound);
    }
    load.finish();
    assert_eq!(count(&engine, "repairs"), 4);
}

#[test]
fn the_sound_blocks_of_a_file_that_cannot_be_repaired_are_still_served() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 1MB");
    let (engine, pool, mut rng) = (drives.engine(""), drives.pool(), Rng::with_seed(1));
    let mut reading = |offsets: std::ops::Range<u64>| loop {
        let query = Query { read_count: 2.try_into().unwrap(), ..random_query(&mut rng, 1) };
        if blindhash_reference::offsets(&query).iter().all(|offset| offsets.contains(offset)) {
            return query;
        }
    };
    Zeros(0, 330_000).apply(&drives.path(POOL));
    let damaged = drives.snapshot().only(&[".pool", ".parity"]);
    let (mut client, mut unlucky) =
        (UdpClient::new(engine.address), UdpClient::new(engine.address));
    let lost = reading(0..300_000);
    assert_eq!(unlucky.try_ask(&lost, Duration::from_millis(100)), None);
    wait_until("the repair has failed", || count(&engine, "failed_repairs") > 0);
    // More requests wait for the lost blocks than a core has slots.
    for _ in 0..400 {
        unlucky.try_ask(&lost, Duration::from_micros(1));
        let query = reading(330_000..999_000);
        assert_eq!(client.ask(&query), pool.salt2(&query));
    }
    wait_until("they are given up", || count(&engine, "unanswerable") == 401);
    assert_eq!(unlucky.receive(Duration::from_millis(1)), None);
    assert!(!engine.is_ready());
    drives.assert_holds(&damaged);

    drives.write(POOL, &sound.0[POOL]);
    engine.process.signal(Signal::HUP);
    drives.wait_until_healed(&engine, &sound);
    assert_eq!(client.ask(&lost), pool.salt2(&lost));
}

#[test]
fn a_file_overwritten_with_another_is_noticed_without_waiting_for_the_scrub() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB --copies 2");
    let engine = drives.engine("--scrub-every off");
    let file = fs::File::options().write(true).open(drives.path(POOL)).unwrap();
    std::io::Write::write_all(&mut &file, &sound.0["a/main/00000001.pool"]).unwrap();
    engine.process.signal(Signal::HUP);
    drives.wait_until_healed(&engine, &sound);
    assert_eq!(Load::start(&engine, drives.pool(), 2).finish(), 0);
}

#[test]
#[ignore = "needs strace"]
fn damage_that_comes_during_a_repair_is_repaired_too_and_is_no_failure() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 1MB");
    // The repair is held up after its patch, and before it hashes the result.
    let hold = "-e trace=fsync,fdatasync -e inject=fsync,fdatasync:delay_exit=2s:when=1";
    let strace = format!("strace -D -f -o trace -P {} {hold}", drives.path(POOL).display());
    let engine = start_under(&drives, &strace, "--scrub-every 1s");
    Bit(70_000).apply(&drives.path(POOL));
    wait_until("it is patched", || drives.changed_since(&sound).is_empty());
    Bit(900_000).apply(&drives.path(POOL));
    drives.wait_until_healed(&engine, &sound);
    assert_eq!(count(&engine, "failed_repairs"), 0);
    assert!(engine.process.log().contains("was damaged again during its repair"));
}

#[test]
fn from_memory_damage_on_the_drive_costs_no_request_and_is_repaired() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB");
    let engine = drives.engine("--io memory --scrub-every 1s");
    let load = Load::start(&engine, drives.pool(), 2);
    Zeros(66_000, 39_600).apply(&drives.path(POOL));
    drives.wait_until_healed(&engine, &sound);
    assert_eq!((load.finish(), count(&engine, "bad_blocks")), (0, 0));
}
