//! What an operator deploys: the confined engine, `doctor`, the files in `tuning/`, the packages.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod confinement;
mod container;
mod doctor;
mod installed;
mod made_up_host;
mod network;
mod package;
mod plan;
mod service;
mod settings;

use std::path::{Path, PathBuf};

use blindhash_testkit::{Site, current};

fn site() -> Site {
    Site::new(current())
}

/// A file of the repository.
fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name)
}

/// The text of a file in `tuning/`.
fn tuning(name: &str) -> String {
    std::fs::read_to_string(source("tuning").join(name)).unwrap()
}
