//! SIGHUP.

use std::fs;

use blindhash_testkit::{Load, Signal, wait_until};

use crate::{count, drives};

#[test]
fn growth_is_taken_up_without_losing_a_request_or_changing_an_answer() {
    for io in ["--io auto", "--io threads", "--io memory"] {
        let drives = drives(&["a", "b"]);
        drives.create("--size 2MB");
        let mut engine = drives.engine(io);
        let old = Load::start(&engine, drives.pool(), 2);
        for size in [3, 6] {
            drives.volume("grow", &format!("--size {size}MB")).expect(0, "");
            engine.process.signal(Signal::HUP);
            engine.process.wait_for(&format!("reloaded: the volume has {size}MB"));
            wait_until("the new files are verified", || engine.is_ready());
            assert_eq!(count(&engine, "volume_bytes"), size as usize * 1_000_000);
            assert_eq!(Load::start(&engine, drives.pool(), size).finish(), 0, "{io}");
        }
        assert_eq!(old.finish(), 0, "{io}");
    }
}

#[test]
fn a_mount_that_missed_a_growth_gets_the_spec_and_its_copies() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB --copies 2");
    let engine = drives.engine("");
    drives.on_one_alone("b", "grow main --size 3MB --sign-key k.key").expect(0, "");
    engine.process.signal(Signal::HUP);
    wait_until("the volume is whole", || drives.volume("verify", "").status == 0);
    assert_eq!(drives.read("a/main/spec"), drives.read("b/main/spec"));
    assert_eq!(drives.snapshot().only(&[".pool"]).names().len(), 6);
}

#[test]
fn a_reload_that_is_refused_changes_nothing() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    let mut engine = drives.engine("");
    let load = Load::start(&engine, drives.pool(), 1);
    let mut reload = |words: &str| {
        engine.process.signal(Signal::HUP);
        engine.process.wait_for(words);
        count(&engine, "volume_bytes")
    };
    drives.ok("volume keygen --out new");
    drives.volume("grow", "--size 2MB --sign-key new.key").expect(0, "");
    assert_eq!(reload("which is not trusted"), 1_000_000);
    drives.write("k.pub", drives.read("new.pub"));
    assert_eq!(reload("reloaded"), 2_000_000);

    fs::rename(drives.path("a/main"), drives.path("a/old")).unwrap();
    drives.create("--size 3MB --sign-key new.key");
    assert_eq!(reload("not the one being served"), 2_000_000);
    assert_eq!(load.finish(), 0);
}
