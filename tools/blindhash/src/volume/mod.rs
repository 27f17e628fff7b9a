//! `blindhash volume`.

mod build;
mod change;
mod health;
mod rebalance;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use blindhash_packet::Name;
use blindhash_volume::{SignKey, Trust};

use crate::files::{read_bytes, write_key_pair};
use crate::output::say;

const MAX_KEY_FILE_BYTES: u64 = 16_000_000;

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

/// Where a volume is.
#[derive(clap::Args)]
pub(crate) struct Place {
    /// The volume's name
    #[arg(value_name = "NAME")]
    pub(crate) volume: Name,
    /// A directory that holds a share of it, one for each drive. It may be repeated
    #[arg(long = "mount", value_name = "DIR", required = true)]
    pub(crate) mounts: Vec<PathBuf>,
}

/// The keys whose signature makes a spec believed.
#[derive(clap::Args)]
pub(crate) struct TrustArgs {
    /// A public key that may sign the volume, or a revocation of one. It may be repeated
    #[arg(long = "trust", value_name = "FILE", required = true)]
    pub(crate) files: Vec<PathBuf>,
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

/// Reads public keys and revocations.
pub(crate) fn read_trust(files: &[PathBuf]) -> anyhow::Result<Trust> {
    let mut trust = Trust::default();
    for path in files {
        let added = trust.add(&read_bytes(path, MAX_KEY_FILE_BYTES)?);
        added.with_context(|| format!("cannot trust {}", path.display()))?;
    }
    Ok(trust)
}

/// Reads a secret signing key.
pub(crate) fn read_sign_key(path: &std::path::Path) -> anyhow::Result<SignKey> {
    SignKey::parse(&read_bytes(path, MAX_KEY_FILE_BYTES)?)
        .with_context(|| format!("cannot sign with {}", path.display()))
}
