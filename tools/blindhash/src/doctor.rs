//! `blindhash doctor`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::SystemTime;

use anyhow::Context;
use blindhash_doctor::{Deployment, Host, Report, Verdict, examine};
use blindhash_operations::{deployment, installed};

use crate::output::{Format, say};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Take the mounts, keys and certificate from engine.toml and server.toml in this directory
    /// [default: /etc/blindhash, if it exists]
    #[arg(long, value_name = "DIR")]
    config_dir: Option<PathBuf>,
    /// A mount to check, in place of those in engine.toml. It may be repeated
    #[arg(long = "mount", value_name = "DIR")]
    mounts: Vec<PathBuf>,
    /// Another file that holds a secret. It may be repeated
    #[arg(long = "key-file", value_name = "FILE")]
    key_files: Vec<PathBuf>,
    /// Another TLS certificate, in PEM. It may be repeated
    #[arg(long = "tls-cert", value_name = "FILE")]
    certificates: Vec<PathBuf>,
    /// Print only the plan, as a shell script that puts it in force
    #[arg(long, conflicts_with = "json")]
    plan: bool,
    /// Read proc, sys and etc beneath this directory, such as the host's / seen from a container
    #[arg(long, value_name = "DIR", default_value = "/")]
    root: PathBuf,
    #[command(flatten)]
    format: Format,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        anyhow::ensure!(self.root.is_dir(), "{} is not a directory", self.root.display());
        let report = examine(&Host::new(&self.root), &self.deployment()?, SystemTime::now());
        if self.plan {
            let plan = report.plan.context("there is no plan, because /sys lists no CPUs")?;
            return say!("{}", plan.script()).map(|()| ExitCode::SUCCESS);
        }
        self.format.print(&report, print)?;
        let has_problem = report.findings.iter().any(|it| it.verdict == Verdict::Problem);
        Ok(ExitCode::from(u8::from(has_problem)))
    }

    fn deployment(&self) -> anyhow::Result<Deployment> {
        let default = self.root.join(installed::DIR.trim_start_matches('/'));
        let dir = self.config_dir.as_ref().unwrap_or(&default);
        let found = self.config_dir.is_none() || dir.is_dir();
        anyhow::ensure!(found, "{} is not a directory", dir.display());
        let mut found = deployment::read(dir)?;
        if !self.mounts.is_empty() {
            found.mounts.clone_from(&self.mounts);
        }
        found.secrets.splice(..0, self.key_files.clone());
        found.certificates.extend(self.certificates.clone());
        Ok(found)
    }
}

fn print(report: &Report) -> anyhow::Result<()> {
    for finding in &report.findings {
        let verdict = match finding.verdict {
            Verdict::Ok => "ok",
            Verdict::Warning => "warning",
            Verdict::Problem => "PROBLEM",
        };
        say!("{verdict:8} {:12} {}", finding.check, finding.seen)?;
        finding.fix.iter().try_for_each(|fix| say!("{:21} fix: {fix}", ""))?;
    }
    let Some(plan) = &report.plan else { return Ok(()) };
    say!("\nA plan for the CPUs. `blindhash doctor --plan` prints it as a script.")?;
    say!("  engine: {}\n  server: {}\n  spiped: {}", plan.engine, plan.server, plan.system)?;
    for interface in &plan.interfaces {
        say!(
            "  the {} interrupts of {}: {}",
            interface.interrupts,
            interface.name,
            interface.cpus
        )?;
    }
    say!("  the drives' interrupts: left to the kernel, which manages them")
}
