//! The arguments that name a volume, and the keys that may sign it.

use std::path::PathBuf;

use anyhow::Context;
use blindhash_daemon::files::read_bytes;
use blindhash_packet::Name;
use blindhash_volume::Trust;

/// The limit for a file of OpenPGP keys.
pub const MAX_KEY_FILE_BYTES: u64 = 16_000_000;

/// Where a volume is.
#[derive(clap::Args)]
pub struct Place {
    /// The volume's name
    #[arg(value_name = "NAME")]
    pub volume: Name,
    /// A directory that holds a share of it, one for each drive. It may be repeated
    #[arg(long = "mount", value_name = "DIR", required = true)]
    pub mounts: Vec<PathBuf>,
}

/// The keys whose signature makes a spec believed.
#[derive(clap::Args)]
pub struct TrustArgs {
    /// A public key that may sign the volume, or a revocation of one. It may be repeated
    #[arg(long = "trust", value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
}

/// Reads public keys and revocations.
pub fn read_trust(files: &[PathBuf]) -> anyhow::Result<Trust> {
    let mut trust = Trust::default();
    for path in files {
        let added = trust.add(&read_bytes(path, MAX_KEY_FILE_BYTES)?);
        added.with_context(|| format!("cannot trust {}", path.display()))?;
    }
    Ok(trust)
}
