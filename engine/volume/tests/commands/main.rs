//! The `volume` commands, through the real binary on real files.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod algorithms;
mod bare;
mod copy;
mod crashes;
mod creation;
mod export;
mod full_disk;
mod gpg;
mod growth;
mod labels;
mod parity_format;
mod rebalance;
mod repair;
mod reports;
mod restore;
mod signatures;
mod trust_files;
mod twins;

use blindhash_testkit::{Drives, current};

fn drives(mounts: &[&'static str]) -> Drives {
    Drives::new(current(), mounts)
}
