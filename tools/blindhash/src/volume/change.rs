//! What the commands that change a volume share: their plan is either printed or carried out.

use blindhash_engine_daemon::{Place, watch};
use blindhash_kernels::Kernel;
use blindhash_volume::{Command, Disk, Done, Progress, Request, Trust};
use serde::Serialize;

use crate::output::{Format, say, warn};

#[derive(Clone, Copy, clap::Args)]
pub(super) struct DryRun {
    /// Print the steps, and change nothing
    #[arg(long)]
    dry_run: bool,
}

/// A command that is ready to run.
pub(super) struct Change<'a> {
    pub(super) place: &'a Place,
    pub(super) request: Request<'a>,
    pub(super) trust: &'a Trust,
    pub(super) kernel: Kernel,
    /// The word beside the progress bar.
    pub(super) doing: &'a str,
}

#[derive(Serialize)]
struct Printed {
    steps: Vec<String>,
    warnings: Vec<String>,
}

impl Change<'_> {
    /// `None` after a dry run.
    pub(super) fn run(
        self,
        DryRun { dry_run }: DryRun,
        format: Format,
    ) -> anyhow::Result<Option<Done>> {
        let Self { place: Place { volume: name, mounts }, request, trust, kernel, doing } = self;
        // What a faulty kernel wrote would be signed, and believed from then on.
        kernel.self_test()?;
        let (store, progress) = (&Disk::default(), &Progress::default());
        let mut command = Command::new(name, mounts, request, trust, store, progress);
        command.kernel = kernel;
        if !dry_run {
            return Ok(Some(watch(doing, progress, || command.run(&warn))?));
        }
        let plan = watch("planning", progress, || command.plan())?;
        let printed = Printed { steps: plan.describe().collect(), warnings: plan.warnings };
        format.print(&printed, |Printed { steps, warnings }| {
            warnings.iter().for_each(|warning| warn(warning));
            steps.iter().try_for_each(|step| say!("{step}"))?;
            say!("steps: {}; this was a dry run, and nothing was changed", steps.len())
        })?;
        Ok(None)
    }
}
