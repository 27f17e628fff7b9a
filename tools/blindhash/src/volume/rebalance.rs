//! `blindhash volume rebalance`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use blindhash_kernels::Kernel;
use blindhash_volume::{Progress, Rebalance, Rebalanced};

use super::{Place, TrustArgs, read_trust};
use crate::output::{say, table};
use crate::progress::watch;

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
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let kernel = Kernel::best();
        kernel.self_test()?;
        let (Place { volume: name, mounts }, retire) = (&self.place, &self.retire);
        let (trust, progress) = (read_trust(&self.trust.files)?, &Progress::default());
        let copies = self.copies.map(NonZeroUsize::get);
        let rebalance = Rebalance { name, mounts, retire, copies, kernel, progress };
        let Rebalanced { copies, made, removed, staying, emptied, absent, .. } =
            watch("rebalancing", progress, || rebalance.run(&trust))?;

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
