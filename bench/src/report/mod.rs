//! What a run found, for the terminal, for programs and for the browser.

mod charts;
pub(crate) mod figures;
mod histogram_log;
mod page;
mod tables;
mod terminal;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::SystemTime;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::comparison::Comparison;
use crate::fact::Fact;
use crate::load::{Step, Sweep, Verdict};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Output {
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    /// Write report.html, report.json and, for a load, latency.hlog into this directory
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Serialize)]
pub(crate) struct Report {
    pub(crate) title: &'static str,
    pub(crate) date: String,
    pub(crate) machine: Vec<Fact>,
    pub(crate) setup: Vec<Fact>,
    /// What limited the first step, which in a sweep is the closed loop.
    pub(crate) verdict: Option<Verdict>,
    pub(crate) sweep: Option<Sweep>,
    pub(crate) steps: Vec<Step>,
    pub(crate) comparisons: Vec<Comparison>,
}

impl Output {
    /// Finds out before the run whether its reports have somewhere to go.
    pub(crate) fn prepare(&self) -> Result<()> {
        let Some(dir) = &self.out else { return Ok(()) };
        let probe = std::fs::create_dir_all(dir).and_then(|()| tempfile::tempfile_in(dir));
        probe.map(drop).with_context(|| format!("cannot write in {}", dir.display()))
    }

    /// Prints and writes the report. The status says whether every target was met.
    pub(crate) fn deliver(&self, report: &Report) -> Result<ExitCode> {
        let json = serde_json::to_string_pretty(report)? + "\n";
        let text = if self.json { json.clone() } else { terminal::render(report) };
        let printed = std::io::stdout().write_all(text.as_bytes());
        if let Some(dir) = &self.out {
            let write = |name, contents: &[u8]| {
                let path = dir.join(name);
                std::fs::write(&path, contents).with_context(|| format!("cannot write {path:?}"))
            };
            write("report.json", json.as_bytes())?;
            write("report.html", page::render(report)?.as_bytes())?;
            if !report.steps.is_empty() {
                write("latency.hlog", &histogram_log::render(&report.steps)?)?;
            }
            eprintln!("wrote the reports to {}", dir.display());
        }
        printed.context("cannot print the report")?;
        let missed = report.comparisons.iter().any(|comparison| comparison.met == Some(false))
            || report.sweep.as_ref().is_some_and(|sweep| sweep.highest_rate.is_none());
        Ok(if missed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }
}

impl Report {
    /// A report with no results yet.
    pub(crate) fn new(title: &'static str, setup: Vec<Fact>, mounts: &[PathBuf]) -> Self {
        Self {
            title,
            date: humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
            machine: crate::host::describe(mounts),
            setup,
            verdict: None,
            sweep: None,
            steps: Vec::new(),
            comparisons: Vec::new(),
        }
    }

    /// The findings of a load, a sentence each.
    fn findings(&self) -> Vec<String> {
        let mut findings = Vec::new();
        if let Some(Sweep { p99_limit_us, highest_rate, generator_bound }) = self.sweep {
            let limit = figures::time(p99_limit_us);
            findings.push(match highest_rate.map(figures::count) {
                Some(rate) => {
                    format!("The highest rate with a p99 within {limit} is {rate} a second.")
                }
                None => format!("No rate has a p99 within {limit}."),
            });
            if generator_bound {
                findings.push("Above that, it was the load generator that fell behind.".into());
            }
        }
        if !self.steps.is_empty() {
            let checked = self.steps.iter().map(|step| step.checked).sum::<usize>();
            findings.push(format!("All {checked} sampled replies match the reference."));
        }
        findings
    }
}
