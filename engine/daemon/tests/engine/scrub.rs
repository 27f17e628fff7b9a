//! The scrub.

use std::time::{Instant, SystemTime};

use blindhash_testkit::{Damage, wait_until};
use serde_json::Value;

use crate::{count, drives};

const CURSOR: &str = "a/main/scrub.json";

#[test]
fn it_finds_what_no_crc_and_no_request_does() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB");
    let engine = drives.engine("--scrub-every 1s");
    Damage::Misplaced.apply(&drives.path("a/main/00000000.pool"));
    Damage::Bit(9000).apply(&drives.path("a/main/00000001.parity"));
    drives.wait_until_healed(&engine, &sound);
    assert!(engine.process.log().contains("the scrub found damage: a/main/00000000.pool"));
    assert_eq!(count(&engine, "repairs"), 2);
}

#[test]
fn it_keeps_below_its_rate_and_resumes_after_a_kill() {
    let drives = drives(&["a"]);
    drives.create("--size 12MB");
    let next_file =
        || serde_json::from_str::<Value>(&drives.read(CURSOR)).unwrap()["next_file"].as_u64();
    drives.write(CURSOR, r#"{"started":0,"next_file":null}"#);
    let started = Instant::now();
    let engine = drives.engine("--kernel portable --scrub-rate 1MB");
    wait_until("a file is scrubbed", || next_file() > Some(0));
    drop(engine);
    let stopped_at = next_file().unwrap();
    assert!(started.elapsed().as_secs() >= stopped_at);

    let mut engine = drives.engine("--kernel portable");
    engine.process.wait_for("the scrub of a/main is finished");
    let log = engine.process.log();
    let first = log.lines().find(|line| line.contains("scrubbing a/main")).unwrap();
    assert!(first.ends_with(&format!("from file {stopped_at}")), "{first}");
    wait_until("the end is saved", || next_file().is_none());
}

#[test]
fn a_cursor_that_is_damaged_or_from_the_future_is_replaced() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    for text in ["\0\0\0", r#"{"started":99999999999,"next_file":null}"#] {
        drives.write(CURSOR, text);
        let _engine = drives.engine("");
        wait_until("the cursor is sane", || {
            let cursor = serde_json::from_str::<Value>(&drives.read(CURSOR)).unwrap_or_default();
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
            cursor["started"].as_u64().is_some_and(|started| started <= now)
        });
    }
}
