//! `blindhash volume rebalance`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use blindhash_engine_daemon::{Place, TrustArgs, read_trust};
use blindhash_kernels::Kernel;
use blindhash_volume::{Done, Rebalanced, Request};

use super::change::{Change, DryRun};
use crate::output::{say, table};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    trust: TrustArgs,
    /// A mount to empty for good, or one whose drive is lost. It may be repeated
    #[arg(long, value_name = "DIR")]
    retire: Vec<PathBuf>,
    /// Copies of each file, each on another mount [default: what the volume has]
    #[arg(long, value_name = "N")]
    copies: Option<NonZeroUsize>,
    #[command(flatten)]
    dry_run: DryRun,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let (place, trust) = (&self.place, &read_trust(&self.trust.files)?);
        let request =
            Request::Rebalance { retire: &self.retire, copies: self.copies.map(NonZeroUsize::get) };
        let change = Change { place, request, trust, kernel: Kernel::best(), doing: "rebalancing" };
        let Some(Done::Rebalanced(done)) = change.run(self.dry_run, <_>::default())? else {
            return Ok(());
        };
        let (Rebalanced { copies, made, removed, staying, emptied, copied_off, absent, .. }, name) =
            (done, &place.volume);

        let rows = staying.iter().map(|(path, n)| [path.display().to_string(), n.to_string()]);
        table(["MOUNT", "FILES"], rows)?;
        say!("\nvolume {name}: copies: {copies}; made: {made}; removed: {removed}")?;
        for path in &emptied {
            say!(
                "{} is retired, and has no pool file\n  \
                 once the engine has no pending copies, take it out of the engine's mounts, and \
                 erase its drive if nothing else is on it",
                path.display()
            )?;
        }
        for path in &copied_off {
            say!(
                "{} is retired, and its files have been copied off\n  \
                 take it out of the engine's mounts, restart the engine, and erase its drive",
                path.display()
            )?;
        }
        for path in &absent {
            say!(
                "{} is done without, since the volume was not found there\n  \
                 take it out of the engine's mounts; its drive may still hold pool files",
                path.display()
            )?;
        }
        Ok(())
    }
}
