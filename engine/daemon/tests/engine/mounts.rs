//! Whole mounts that hang, vanish, or come back as something else.

use std::fs;
use std::time::Duration;

use blindhash_testkit::{Daemon, Damage, Drives, Load, Mounted, Signal, Snapshot, wait_until};

use crate::{count, drives};

fn wait_for_state(engine: &Daemon, mount: &str, online: bool) {
    let series = format!("mount_online{{mount=\"{mount}\"}}");
    wait_until(&format!("{series} is {online}"), || count(engine, &series) == usize::from(online));
}

/// Waits until a mount is back, and serves reads.
fn wait_for_return(drives: &Drives, engine: &Daemon, sound: &Snapshot) {
    engine.process.signal(Signal::HUP);
    wait_for_state(engine, "a", true);
    drives.wait_until_healed(engine, sound);
    let reads = || count(engine, "reads_total{mount=\"a\"}");
    let before = reads();
    wait_until("it is read again", || reads() > before + 100);
}

/// Two copies of every file, with the mount `a` served through FUSE from `behind`.
pub(crate) fn on_fuse() -> (Drives, Snapshot) {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB --copies 2");
    fs::rename(drives.path("a"), drives.path("behind")).unwrap();
    fs::create_dir(drives.path("a")).unwrap();
    (drives, sound)
}

#[test]
#[ignore = "needs root, bindfs and io_uring"]
fn a_hanging_mount_holds_up_nothing_and_its_late_reads_do_no_harm() {
    for io in ["--io uring", "--io threads"] {
        let (drives, sound) = on_fuse();
        let mounted = Mounted::fuse(&drives, "behind", "a");
        let engine = drives.engine(io);
        let load = Load::start(&engine, drives.pool(), 2);
        let hang = mounted.hang();
        wait_for_state(&engine, "a", false);
        load.wait_for_answers(300);
        assert!(count(&engine, "read_timeouts") > 0);

        let replica = "b/main/00000001.pool";
        Damage::Sectors(5).apply(&drives.path(replica));
        let damaged = || !drives.changed_since(&sound.only(&[replica])).is_empty();
        wait_until("the other mount is repaired meanwhile", || !damaged());
        drop(hang);
        wait_for_return(&drives, &engine, &sound);
        assert_eq!(load.finish(), 0, "{io}");
    }
}

#[test]
#[ignore = "needs root, bindfs and io_uring"]
fn a_vanished_mount_is_verified_when_it_returns_and_its_mount_point_is_not_filled() {
    for io in ["--io uring", "--io threads"] {
        let (drives, sound) = on_fuse();
        let mounted = Mounted::fuse(&drives, "behind", "a");
        let engine = drives.engine(io);
        let load = Load::start(&engine, drives.pool(), 2);
        drop(mounted);
        wait_for_state(&engine, "a", false);
        engine.process.signal(Signal::HUP);
        load.wait_for_answers(300);
        assert!(!drives.path("a/main").exists());

        Damage::Misplaced.apply(&drives.path("behind/main/00000000.pool"));
        let _mounted = Mounted::fuse(&drives, "behind", "a");
        wait_for_return(&drives, &engine, &sound);
        assert_eq!(load.finish(), 0, "{io}");
    }
}

#[test]
#[ignore = "needs root and bindfs"]
fn an_engine_starts_although_a_mount_hangs() {
    let (drives, sound) = on_fuse();
    let mounted = Mounted::fuse(&drives, "behind", "a");
    let pool = drives.pool();
    let hang = mounted.hang();
    let engine = drives.engine("");
    assert!(engine.process.log().contains("verifying: "), "a long start shows its progress");
    let load = Load::start(&engine, pool, 2);
    drop(hang);
    wait_for_return(&drives, &engine, &sound);
    assert_eq!(load.finish(), 0);
}

#[test]
fn a_drive_is_replaced_and_refilled_under_load() {
    let drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 3MB --copies 2");
    let engine = drives.engine("");
    let load = Load::start(&engine, drives.pool(), 3);
    fs::rename(drives.path("a"), drives.path("pulled")).unwrap();
    fs::create_dir(drives.path("a")).unwrap();
    engine.process.signal(Signal::HUP);
    wait_for_state(&engine, "a", false);
    assert!(engine.is_ready() && !drives.path("a/main").exists());
    drives.volume("repair", "").expect(0, "repaired");
    wait_for_return(&drives, &engine, &sound);
    assert_eq!((load.finish(), count(&engine, "failed_repairs")), (0, 0));
}

#[test]
fn waiting_for_a_command_that_fills_a_drive_is_no_failed_repair() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 3MB --copies 2");
    let engine = drives.engine("");
    fs::rename(drives.path("a"), drives.path("pulled")).unwrap();
    engine.process.signal(Signal::HUP);
    wait_for_state(&engine, "a", false);

    // This is how `volume repair` has the new drive, part way through.
    fs::create_dir_all(drives.path("a/main")).unwrap();
    let locks = ["a/main", "a/main/00000000.pool.draft"].map(|name| {
        let file = fs::File::create(drives.path(name)).or(fs::File::open(drives.path(name)));
        file.inspect(|file| file.lock().unwrap()).unwrap()
    });
    let metadata = sound.only(&["a/main/volume.json", "a/main/spec", "a/main/spec.sig"]);
    metadata.0.iter().for_each(|(name, bytes)| drives.write(name, bytes));
    engine.process.signal(Signal::HUP);
    wait_for_state(&engine, "a", true);
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!((count(&engine, "pending_copies"), count(&engine, "failed_repairs")), (3, 0));

    drop(locks);
    drives.wait_until_healed(&engine, &sound.only(&[".pool", ".parity"]));
    assert_eq!(count(&engine, "failed_repairs"), 0);
}

#[test]
fn an_engine_that_is_given_too_few_mounts_says_so() {
    let mut drives = drives(&["a", "b"]);
    drives.create("--size 3MB --copies 2");
    let whole = drives.engine("");
    assert!(count(&whole, "degraded_files") == 0 && !whole.process.log().contains("fewer"));
    drives.mounts.pop();
    let mut engine = drives.engine("");
    engine.process.wait_for("3 files have fewer than the 2 copies");
    assert!(engine.process.log().contains("it has 2 mounts, and the engine is given 1"));
    assert!(count(&engine, "degraded_files") == 3 && engine.is_ready());
}

#[test]
#[ignore = "needs root and bindfs"]
fn a_repair_goes_round_a_source_that_hangs() {
    let drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 1MB --copies 3").only(&["c/main/00000000.pool"]);
    fs::rename(drives.path("a"), drives.path("behind")).unwrap();
    fs::create_dir(drives.path("a")).unwrap();
    let mounted = Mounted::fuse(&drives, "behind", "a");
    let engine = drives.engine("--scrub-every off");
    let _hang = mounted.hang();
    // With no request, nothing has yet shown the engine that the mount hangs.
    for kind in ["pool", "parity"] {
        drives.write(&format!("c/main/00000000.{kind}"), "");
    }
    wait_until("it is repaired", || count(&engine, "repairs") > 0);
    drives.assert_holds(&sound);
    assert_eq!(count(&engine, "failed_repairs"), 0);
}

#[test]
fn a_drive_of_another_volume_is_never_repaired_into_this_one() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB --copies 2");
    drives.ok("volume create main --mount stranger --size 1MB --sign-key k.key");
    let mut engine = drives.engine("--scrub-every off");
    let load = Load::start(&engine, drives.pool(), 1);
    fs::rename(drives.path("a"), drives.path("pulled")).unwrap();
    fs::rename(drives.path("stranger"), drives.path("a")).unwrap();
    let swapped = drives.snapshot();
    // The engine still reads the drive that was pulled, and now wants to repair it.
    Damage::Sectors(5).apply(&drives.path("pulled/main/00000000.pool"));
    engine.process.wait_for("a/main holds a different volume");
    wait_for_state(&engine, "a", false);
    assert_eq!(load.finish(), 0);
    drives.assert_holds(&swapped);
}
