//! The description of the machine that goes into every report.

use std::fs;
use std::path::PathBuf;

use super::device::Device;
use crate::fact::Fact;

pub(crate) fn describe(mounts: &[PathBuf]) -> Vec<Fact> {
    let cpu = field("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.into());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let flags = field("/proc/cpuinfo", "flags").unwrap_or_default();
    let guest = if flags.contains("hypervisor") { ", in a virtual machine" } else { "" };
    let mut facts = vec![Fact::new("CPU", format!("{cpu}, {cores} cores{guest}"))];
    if let Some(bytes) = kib_field("/proc/meminfo", "MemTotal") {
        facts.push(Fact::new("Memory", format!("{:.0} GB", bytes as f64 / 1e9)));
    }
    if let Ok(release) = fs::read_to_string("/proc/sys/kernel/osrelease") {
        facts.push(Fact::new("Linux", release.trim()));
    }
    facts.extend(Device::under(mounts).iter().map(|device| Fact::new("Drive", device.describe())));
    facts.push(Fact::new("bhbench", env!("CARGO_PKG_VERSION")));
    facts
}

/// The bytes of a line such as `MemTotal: 1024 kB`.
pub(super) fn kib_field(path: &str, name: &str) -> Option<u64> {
    Some(field(path, name)?.strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
}
