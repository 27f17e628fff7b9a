//! The whole product in an emulated host with NVMe drives, four cores and two NUMA nodes.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod passthrough;
mod power;
mod pulled;
mod service;

use blindhash_testkit::{Nvme, Site, current};

const DRIVES: [Nvme; 2] = [
    Nvme { file_system: "ext4", sector_bytes: 512, partitioned: true },
    Nvme { file_system: "xfs", sector_bytes: 4096, partitioned: false },
];
const MOUNTS: &str = "--mount /pool/0 --mount /pool/1";
const TRUST: &str = "--trust /site/volume.pub";

fn site() -> Site {
    let site = Site::new(current());
    site.ok("volume keygen --out volume");
    site
}

/// The command that makes a volume with a copy on each drive.
fn create(size_mb: u32, file_mb: u32) -> String {
    format!(
        "blindhash volume create main {MOUNTS} --copies 2 --sign-key /site/volume.key \
         --size {size_mb}MB --file-size {file_mb}MB"
    )
}
