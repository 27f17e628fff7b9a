//! The speed of Intel's multi-buffer SHA-512, from a small C program that is built on the spot.
//!
//! So bhbench neither links the library nor needs `unsafe` to call it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::comparison::missing;
use crate::host::Program;
use crate::stop;

pub(super) struct Intel(PathBuf);

impl Intel {
    /// Builds the program in `dir`, or says what is missing.
    pub(super) fn build(dir: &Path, cores: &[usize]) -> Result<Result<Self, String>> {
        if let Some(reason) = missing(&["cc"]) {
            return Ok(Err(reason));
        }
        std::fs::write(dir.join("intel.c"), include_str!("intel.c"))?;
        let arguments = ["-O2", "-o", "intel", "intel.c", "-lIPSec_MB"];
        let built = Program::named("cc")?.within(dir).args(arguments).run(cores);
        stop::check()?;
        Ok(built.map(|_| Self(dir.join("intel"))).map_err(|_| {
            "Intel's library is not installed (libipsec-mb-dev, 1.3 or later)".to_owned()
        }))
    }

    pub(super) fn compressions_per_second(&self, time: Duration, core: &[usize]) -> Result<f64> {
        let program = Program::at(self.0.clone()).args([time.as_secs_f64().to_string()]);
        program.run(core)?.stdout.trim().parse().context("the Intel program printed no rate")
    }
}
