//! `blindhash volume`.

mod build;
mod change;
mod health;
mod rebalance;

use std::path::PathBuf;
use std::process::ExitCode;

use blindhash_operations::files::write_key_pair;
use blindhash_volume::SignKey;

use crate::output::say;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make the OpenPGP key pair that signs a volume
    Keygen {
        /// Write PREFIX.key, to keep offline, and PREFIX.pub
        #[arg(long, value_name = "PREFIX")]
        out: PathBuf,
    },
    /// Fill a new volume with random data. If it is interrupted, the same command goes on
    Create(build::Create),
    /// Add files to a volume. A running engine takes them up on SIGHUP
    Grow(build::Grow),
    /// Write one organization's private pool, which holds no raw block
    Export(build::Export),
    /// Write a verified copy, for a backup, another host or another format, or extend an earlier one
    Copy(build::Copy),
    /// Show the mounts and the files that need attention, without reading the files
    Status(health::Status),
    /// Read every file, and compare it with the signed spec
    Verify(health::Verify),
    /// Restore damaged and missing files from replicas and parity, and refill an empty drive
    Repair(health::Repair),
    /// Spread the files evenly onto a new drive, empty an old one, or change the number of copies
    Rebalance(rebalance::Args),
    /// Declare these mounts to be all of the volume's drives, where the labels are wrong. It removes nothing
    Relabel(health::Relabel),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Keygen { out } => {
                let key = SignKey::generate()?;
                let [secret, public] =
                    write_key_pair(&out, &key.expose_armored()?, &key.public_armored()?)?;
                say!("wrote {}: give it to --sign-key, and keep it offline", secret.display())?;
                say!("wrote {}: give it to --trust", public.display())?;
                say!("fingerprint {}", key.fingerprint())?;
            }
            Self::Create(args) => args.run()?,
            Self::Grow(args) => args.run()?,
            Self::Export(args) => args.run()?,
            Self::Copy(args) => args.run()?,
            Self::Rebalance(args) => args.run()?,
            Self::Status(args) => return args.run(),
            Self::Verify(args) => return args.run(),
            Self::Repair(args) => return args.run(),
            Self::Relabel(args) => args.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
