//! `blindhash engine`, through the real binary, real files and real sockets.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod cores;
mod healing;
mod host;
mod limits;
mod mounts;
mod overwrites;
mod packets;
mod queueing;
mod raw;
mod rebalance;
mod reload;
mod scrub;
mod sectors;
mod startup;
mod vectors;

use blindhash_testkit::{Daemon, Drives, current};

fn drives(mounts: &[&'static str]) -> Drives {
    Drives::new(current(), mounts)
}

/// One mount with the 4 MB pool of the known answers.
fn known_volume() -> Drives {
    let drives = drives(&["a"]);
    drives.write_known("a", 4);
    drives
}

/// The sum of the engine's series that start with `name`.
fn count(engine: &Daemon, name: &str) -> usize {
    engine.metric(&format!("blindhash_engine_{name}")) as usize
}
