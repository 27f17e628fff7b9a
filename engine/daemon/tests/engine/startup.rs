//! What an engine checks before it serves.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use blindhash_packet::START_SILENCE;
use blindhash_testkit::Damage::{Bit, Cut, Misplaced, Removed, Sectors};
use blindhash_testkit::{Load, Process, UdpClient, free_port, random_query};
use fastrand::Rng;

use crate::vectors::{assert_known_answers, small_cases};
use crate::{count, drives, known_volume};

#[test]
fn damage_found_at_start_is_repaired_and_is_not_fatal() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 10MB");
    for io in ["--io auto", "--io memory"] {
        let pool = drives.pool();
        for (name, damage) in [
            ("00000000.pool", Misplaced),
            ("00000003.pool", Cut(40_000)),
            ("00000009.pool", Sectors(13)),
            ("00000004.parity", Bit(9000)),
            ("00000005.parity", Removed),
        ] {
            damage.apply(&drives.path("a/main").join(name));
        }
        let engine = drives.engine(io);
        drives.assert_holds(&sound.only(&[".pool"]));
        assert_eq!(Load::start(&engine, pool, 10).finish(), 0);
        drives.wait_until_healed(&engine, &sound);
    }
}

#[test]
fn a_copy_that_is_gone_is_made_up() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB --copies 2");
    Removed.apply(&drives.path("b/main/00000001.pool"));
    Removed.apply(&drives.path("b/main/00000001.parity"));
    drives.wait_until_healed(&drives.engine(""), &sound);
}

#[test]
fn a_file_with_no_sound_copy_stops_the_start_unless_that_is_allowed() {
    let drives = drives(&["a"]);
    drives.write_known("a", 2);
    let pool = drives.pool();
    Misplaced.apply(&drives.path("a/main/00000001.pool"));
    drives.engine_refuses("", "there is no sound copy of 00000001.pool");

    let engine = drives.engine("--allow-incomplete");
    let mut query = small_cases().remove(9).query;
    query.pool_size = 2.try_into().unwrap();
    assert_eq!(UdpClient::new(engine.address).try_ask(&query, Duration::from_millis(300)), None);
    assert_eq!(Load::start(&engine, pool, 1).finish(), 0);
    assert!(!engine.is_ready() && count(&engine, "unsound_files") == 1);
}

#[test]
fn serving_at_once_verifies_later_and_never_takes_one_file_for_another() {
    for format in [1, 2] {
        let drives = drives(&["a", "b"]);
        let sound = drives.create(&format!("--size 3MB --copies 2 --format {format}"));
        let pool = drives.pool();
        for kind in ["pool", "parity"] {
            let [from, to] = [1, 0].map(|file| drives.path(format!("a/main/{file:08}.{kind}")));
            fs::copy(from, to).unwrap();
        }
        Bit(9000).apply(&drives.path("b/main/00000002.parity"));
        let engine = drives.engine("--serve-at-once");
        let load = Load::start(&engine, pool, 3);
        drives.wait_until_healed(&engine, &sound);
        assert_eq!(load.finish(), 0);
    }
}

#[test]
#[ignore = "needs strace"]
fn serving_at_once_does_not_wait_for_the_verification() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    // Only the verification reads the parity, and it is held up.
    let parity = drives.path("a/main/00000000.parity");
    let strace = format!("strace -D -f -o trace -P {}", parity.display());
    let delay = "-e trace=pread64 -e inject=pread64:delay_enter=6s:when=1";
    let line = format!("{strace} {delay} blindhash {}", drives.engine_arguments("--serve-at-once"));
    let engine = blindhash_testkit::Daemon::start(drives.program(&line));
    let query = random_query(&mut Rng::with_seed(1), 1);
    assert_eq!(UdpClient::new(engine.address).ask(&query), drives.pool().salt2(&query));
    let copies = |state| count(&engine, &format!("copies{{mount=\"a\",state=\"{state}\"}}"));
    assert_eq!(
        (copies("sound"), copies("unverified"), count(&engine, "pending_copies")),
        (0, 1, 1)
    );
    blindhash_testkit::wait_until("it is verified", || {
        (copies("sound"), copies("unverified")) == (1, 0)
    });
}

#[test]
fn an_address_must_be_loopback_and_free() {
    let drives = known_volume();
    let check = |options| drives.run(&drives.engine_arguments(options));
    check("--check --listen 0.0.0.0:7400").expect(2, "--private-network");
    check("--check --listen 0.0.0.0:7400 --private-network").expect(0, "");
    let first = drives.engine("");
    drives.engine_refuses(&format!("--listen {}", first.address), "cannot listen on");
    assert_known_answers(&first);
}

#[test]
fn a_new_engine_is_silent_at_first() {
    let drives = drives(&["a"]);
    drives.write_known("a", 1);
    let address = SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()));
    let (mut client, query) = (UdpClient::new(address), random_query(&mut Rng::with_seed(1), 1));
    let started = Instant::now();
    let arguments = drives.engine_arguments(&format!("--listen {address}"));
    let _engine = Process::spawn(drives.command(&arguments));
    blindhash_testkit::wait_until("it answers", || {
        client.try_ask(&query, Duration::from_millis(500)).is_some()
    });
    assert!(started.elapsed() >= START_SILENCE);
}
