//! `volume rebalance` beside an engine that serves.

use std::fs;
use std::time::Duration;

use blindhash_testkit::{Daemon, Damage, Drives, Load, Signal, wait_until};

use crate::{count, drives};

/// How many files the engine holds open that have lost their names.
fn removed_but_open(engine: &Daemon) -> usize {
    let descriptors = fs::read_dir(format!("/proc/{}/fd", engine.process.id())).unwrap();
    let paths = descriptors.flatten().flat_map(|entry| fs::read_link(entry.path()));
    paths.filter(|path| path.to_string_lossy().ends_with(".pool (deleted)")).count()
}

/// Waits until the engine serves just these many copies from each mount. A SIGHUP `hurries` its
/// next look at the mounts.
#[track_caller]
fn wait_for_shares(drives: &Drives, engine: &Daemon, shares: &[usize], hurries: bool) {
    let sound = |mount| count(engine, &format!("copies{{mount=\"{mount}\",state=\"sound\"}}"));
    wait_until("the engine has followed", || {
        if hurries {
            engine.process.signal(Signal::HUP);
            std::thread::sleep(Duration::from_millis(200));
        }
        drives.mounts.iter().map(sound).eq(shares.iter().copied())
            && count(engine, "copies{") == shares.iter().sum::<usize>()
            && count(engine, "pending_copies") == 0
            && (!hurries || removed_but_open(engine) == 0)
    });
}

/// Rebalances, and checks that the engine follows and makes no file again.
#[track_caller]
fn rebalance(drives: &Drives, engine: &Daemon, options: &str, shares: &[usize], hurries: bool) {
    std::thread::scope(|scope| {
        let command = scope.spawn(|| drives.volume("rebalance", options).expect(0, ""));
        // So the engine also sees the mounts while the files are half moved.
        while hurries && !command.is_finished() {
            engine.process.signal(Signal::HUP);
            std::thread::sleep(Duration::from_millis(10));
        }
    });
    let files = || drives.snapshot().only(&[".pool", ".parity"]);
    let after = files();
    wait_for_shares(drives, engine, shares, hurries);
    assert_eq!(files().names(), after.names());
    let trouble = ["repairs", "failed_repairs", "degraded_files"].map(|name| count(engine, name));
    assert_eq!(trouble, [0; 3]);
}

#[test]
fn an_engine_follows_a_drive_that_comes_and_one_that_goes() {
    for (io, copies) in [("--io threads", 1), ("--io memory", 2), ("", 2)] {
        let mut drives = drives(&["a", "b"]);
        drives.create(&format!("--size 6MB --copies {copies}"));
        fs::create_dir(drives.path("c")).unwrap();
        drives.mounts.push("c");
        let engine = drives.engine(io);
        let load = Load::start(&engine, drives.pool(), 6);
        rebalance(&drives, &engine, "", &[2 * copies; 3], true);
        rebalance(&drives, &engine, "--retire a", &[0, 3 * copies, 3 * copies], true);
        fs::remove_dir_all(drives.path("a/main")).unwrap();
        assert_eq!(load.finish(), 0, "{io}");
    }
}

#[test]
fn an_engine_takes_up_fewer_copies_with_no_signal_and_then_more() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 2MB --copies 2");
    let engine = drives.engine("");
    let load = Load::start(&engine, drives.pool(), 2);
    rebalance(&drives, &engine, "--copies 1", &[1, 1], false);
    rebalance(&drives, &engine, "--copies 2", &[2, 2], true);
    assert_eq!(load.finish(), 0);
}

#[test]
fn an_engine_that_lacks_the_new_drive_goes_on_serving_what_it_has_open() {
    let drives = drives(&["a"]);
    drives.create("--size 2MB");
    let mut engine = drives.engine("");
    let load = Load::start(&engine, drives.pool(), 2);
    fs::create_dir(drives.path("b")).unwrap();
    drives.volume("rebalance", "--mount b --retire a").expect(0, "");
    engine.process.signal(Signal::HUP);
    engine.process.wait_for("restart the engine with every mount");
    wait_until("both copies wait to be let go", || count(&engine, "pending_copies") == 2);
    assert_eq!((load.finish(), removed_but_open(&engine)), (0, 2));
    assert_eq!(drives.snapshot().only(&[".pool"]).names(), [""; 0]);
}

#[test]
fn a_copy_that_is_lacking_is_made_where_one_was_moved_from_but_not_on_a_retired_drive() {
    let drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 1MB --copies 3").only(&["00000000.pool"]);
    drives.volume("rebalance", "--copies 1 --retire a").expect(0, "removed: 2");
    drives.volume("rebalance", "--copies 2").expect(0, "made: 1");
    // As if the second command had been killed before it made the copy.
    drives.write("c/main/00000000.moved", "");
    for name in ["c/main/00000000.pool", "c/main/00000000.parity"] {
        Damage::Removed.apply(&drives.path(name));
    }
    let engine = drives.engine("");
    wait_for_shares(&drives, &engine, &[0, 1, 1], false);
    assert_eq!(drives.changed_since(&sound), ["a/main/00000000.pool"]);
    assert!(!drives.path("c/main/00000000.moved").exists());
}
