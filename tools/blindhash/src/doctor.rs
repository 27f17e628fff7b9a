//! `blindhash doctor`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::SystemTime;

use anyhow::Context;
use blindhash_doctor::{Deployment, Host, Report, Verdict, examine};
use blindhash_engine::Settings;
use toml::Value;

use crate::installed::{self, Installed};
use crate::output::{Format, say};

/// The server's keys that name a file with a secret in it.
const SECRET_KEYS: [&str; 4] = ["tls_key", "registry_key", "smtp_password_file", "sms_token_file"];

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
        let (engine, server) =
            (Installed::within(dir, "engine.toml")?, Installed::within(dir, "server.toml")?);

        let mut secrets = self.key_files.clone();
        secrets.extend(SECRET_KEYS.iter().flat_map(|key| server.paths(key)));
        // A SQLite registry is made on first use.
        secrets.extend(server.paths("registry").into_iter().filter(|path| path.exists()));
        let has_password = |url: &str| url.contains("://") && url.contains(['@', '?']);
        if server.text("registry").is_some_and(has_password) {
            secrets.push(dir.join("server.toml"));
        }
        let tunnels = std::fs::read_dir(dir.join("spiped")).into_iter().flatten().flatten();
        let is_key = |path: &PathBuf| path.extension().is_some_and(|it| it == "key");
        secrets.extend(tunnels.map(|entry| entry.path()).filter(is_key));

        let depth = engine.get("queue_depth").and_then(|it| it.as_integer()?.try_into().ok());
        Ok(Deployment {
            mounts: match self.mounts.is_empty() {
                true => engine.paths("mount"),
                false => self.mounts.clone(),
            },
            queue_depth: depth.unwrap_or(Settings::QUEUE_DEPTH),
            poll: engine.get("poll").and_then(Value::as_bool) == Some(true),
            io: engine.text("io").map(String::from),
            secrets,
            certificates: [server.paths("tls_cert"), self.certificates.clone()].concat(),
        })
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
