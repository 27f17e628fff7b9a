//! `blindhash doctor`: what is wrong with a host, how to mend it, and a plan for its cores.
//!
//! Nothing here changes the host. `/proc` and `/sys` are read through a [`Host`], which a test
//! points at a tree of its own.

mod checks;
mod cpus;
mod drives;
mod finding;
mod host;
mod plan;
mod topology;

use std::path::PathBuf;
use std::time::SystemTime;

use serde::Serialize;

pub use cpus::Cpus;
pub use finding::{Finding, Verdict};
pub use host::Host;
pub use plan::{Interface, Plan};

/// What will run on the host.
#[derive(Debug, Default)]
pub struct Deployment {
    /// The engine's mounts.
    pub mounts: Vec<PathBuf>,
    /// The engine's `--queue-depth`.
    pub queue_depth: usize,
    /// Whether the engine has `--poll`.
    pub poll: bool,
    /// The engine's `--io`, if it has one.
    pub io: Option<String>,
    /// Files that hold secrets.
    pub secrets: Vec<PathBuf>,
    /// PEM files of TLS certificates.
    pub certificates: Vec<PathBuf>,
}

/// All that was found.
#[derive(Debug, Serialize)]
pub struct Report {
    /// One or more for each check.
    pub findings: Vec<Finding>,
    /// Where things should run. There is none if sysfs does not list the CPUs.
    pub plan: Option<Plan>,
}

/// Runs every check.
pub fn examine(host: &Host, deployment: &Deployment, now: SystemTime) -> Report {
    let behind = |mount: &PathBuf| drives::behind(host, mount);
    let drives = deployment.mounts.iter().flat_map(behind).collect();
    let topology = topology::Topology::read(host, drives);
    let plan = Plan::new(&topology);
    let engine_cpus = plan.as_ref().map_or(1, |plan| plan.engine.len());
    let findings = [
        checks::kernel::check(host),
        checks::cpu::check(host, &topology),
        checks::memory::check(host),
        checks::limits::check(host, deployment, engine_cpus),
        checks::mounts::check(host, &deployment.mounts),
        checks::reading::check(deployment),
        checks::queues::check(&topology, deployment.poll),
        checks::keys::check(deployment, now),
    ];
    Report { findings: findings.concat(), plan }
}
