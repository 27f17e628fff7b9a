//! The commands that report on a volume: `status`, `verify`, `repair` and `relabel`.

use std::num::NonZeroUsize;
use std::process::ExitCode;

use blindhash_engine_daemon::{Place, TrustArgs, read_trust, watch};
use blindhash_kernels::Kernel;
use blindhash_packet::PoolSize;
use blindhash_volume::{CopyState, Done, FileReport, Progress, Report, Request, Selection, Volume};

use super::change::{Change, DryRun};
use crate::output::{Format, say, table, warn};

/// How many files `status` lists. A lost drive leaves hundreds degraded, all for one reason.
const MOST_LISTED: usize = 10;

#[derive(clap::Args)]
pub(crate) struct Status {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    trust: TrustArgs,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Args)]
pub(crate) struct Verify {
    #[command(flatten)]
    status: Status,
    /// How to hash: auto, avx512, avx2 or portable
    #[arg(long, default_value = "auto")]
    kernel: Kernel,
}

#[derive(clap::Args)]
pub(crate) struct Repair {
    #[command(flatten)]
    verify: Verify,
    /// As a last resort, use parity that is itself damaged. The result must still match the spec
    #[arg(long)]
    salvage: bool,
    /// Mend only what `status` shows, without reading the rest of the volume
    #[arg(long)]
    missing: bool,
    /// Read and mend only this file, such as 00000007.pool or 7. It may be repeated
    #[arg(long = "file", value_name = "FILE", value_parser = file_number)]
    named: Vec<u32>,
    #[command(flatten)]
    dry_run: DryRun,
}

#[derive(clap::Args)]
pub(crate) struct Relabel {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    trust: TrustArgs,
    /// How many copies each file should have [default: the most that any of the mounts says]
    #[arg(long, value_name = "N")]
    copies: Option<NonZeroUsize>,
    #[command(flatten)]
    dry_run: DryRun,
}

impl Status {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        self.finish(&self.open()?.status(), MOST_LISTED)
    }

    fn open(&self) -> anyhow::Result<Volume> {
        Ok(Volume::open(&self.place.volume, &self.place.mounts, &read_trust(&self.trust.files)?)?)
    }

    fn finish(&self, report: &Report, most_files: usize) -> anyhow::Result<ExitCode> {
        self.format.print(report, |report| print(report, most_files))?;
        Ok(if report.healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

impl Verify {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        self.kernel.self_test()?;
        let (volume, progress) = (self.status.open()?, &Progress::default());
        let report = watch("verifying", progress, || volume.verify(self.kernel, progress))?;
        self.status.finish(&report, usize::MAX)
    }
}

impl Repair {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let Verify { status, kernel } = self.verify;
        let selection =
            Selection { missing: self.missing, files: self.named.into_iter().collect() };
        let selection = Some(&selection).filter(|it| it.missing || !it.files.is_empty());
        let (request, trust) = (
            Request::Repair { selection, salvage: self.salvage },
            &read_trust(&status.trust.files)?,
        );
        let change = Change { place: &status.place, request, trust, kernel, doing: "repairing" };
        match change.run(self.dry_run, status.format)? {
            Some(Done::Tended(report)) => status.finish(&report, usize::MAX),
            _ => Ok(ExitCode::SUCCESS),
        }
    }
}

impl Relabel {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let (place, trust) = (&self.place, &read_trust(&self.trust.files)?);
        let request = Request::Relabel { copies: self.copies.map(NonZeroUsize::get) };
        let change = Change { place, request, trust, kernel: Kernel::best(), doing: "relabelling" };
        let Some(Done::Tended(report)) = change.run(self.dry_run, Format::default())? else {
            return Ok(());
        };
        print(&report, MOST_LISTED)?;
        say!("these mounts are now one set of drives; send SIGHUP to an engine that serves them")
    }
}

/// A file may be given as a log or a report names it, with or without its directory.
fn file_number(text: &str) -> Result<u32, &'static str> {
    let name = text.rsplit('/').next().unwrap_or(text);
    let digits = name.strip_suffix(".pool").or(name.strip_suffix(".parity")).unwrap_or(name);
    digits.parse().map_err(|_| "give a name such as 00000007.pool, or its number")
}

/// The files come first, so that a long list does not push the verdict off the screen.
fn print(report: &Report, most_files: usize) -> anyhow::Result<()> {
    print_exceptions(report, most_files)?;
    let mounts =
        report.mounts.iter().map(|m| [m.path.clone(), m.state.clone(), m.files.to_string()]);
    table(["MOUNT", "STATE", "FILES"], mounts)?;
    say!("")?;
    for mount in &report.mounts {
        mount.problem.iter().try_for_each(|problem| say!("{}: {problem}", mount.path))?;
    }
    report.warnings.iter().for_each(|warning| warn(warning));
    let Report { name, kind, copies, signer, format, .. } = report;
    let size = PoolSize::try_from(report.size_mb)?;
    say!("volume {name}: {size}, {kind}; copies: {copies}; format {format}; signed by {signer}")?;
    let counts = ["ok", "degraded", "damaged", "missing"].map(|state| {
        format!("{state}: {}", report.files.iter().filter(|file| file.state == state).count())
    });
    say!("files: {}; {}", report.files.len(), counts.join("; "))?;
    match report.files.iter().filter(|file| file.state != "ok").count() {
        _ if report.healthy => say!("healthy"),
        0 => say!("NOT HEALTHY: every file is whole, and a mount needs attention"),
        _ if report.mounts.iter().any(|mount| mount.state == "missing") => {
            say!("NOT HEALTHY: a drive is missing from the mounts that were given")
        }
        unwell => say!("NOT HEALTHY: {unwell} of {} files need repair", report.files.len()),
    }
}

/// Lists the files that are not well or were repaired, those with no good copy first.
fn print_exceptions(report: &Report, most: usize) -> anyhow::Result<()> {
    let repaired = |file: &FileReport| {
        let mut parts = file.copies.iter().flat_map(|copy| [Some(copy.pool), copy.parity]);
        parts.any(|state| state == Some(CopyState::Repaired))
    };
    let mut files: Vec<_> =
        report.files.iter().filter(|f| f.state != "ok" || repaired(f)).collect();
    if files.is_empty() {
        return Ok(());
    }
    files.sort_by_key(|file| (file.state == "ok", file.state == "degraded"));
    let (listed, rest) = files.split_at(most.min(files.len()));
    let word = |state: CopyState| format!("{state:?}").to_lowercase();
    let rows = listed.iter().flat_map(|file| {
        let copies = file.copies.iter().map(|copy| {
            [copy.mount.clone(), word(copy.pool), copy.parity.map_or("none".into(), word)]
        });
        let nowhere = file.copies.is_empty().then(Default::default);
        copies.chain(nowhere).map(|[mount, pool, parity]| {
            [file.name.clone(), file.state.into(), mount, pool, parity]
        })
    });
    table(["FILE", "STATE", "MOUNT", "POOL", "PARITY"], rows)?;
    if !rest.is_empty() {
        say!("and {} more, which --json lists", rest.len())?;
    }
    let copies = listed.iter().flat_map(|file| &file.copies);
    copies.filter_map(|copy| copy.problem.as_ref()).try_for_each(|problem| say!("{problem}"))?;
    say!("")
}
