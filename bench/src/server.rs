//! `bhbench server`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use blindhash_packet::{AppId, OrgKey};

use crate::host::read_small;
use crate::link::{Destination, Site, Transport};
use crate::load::{Oracle, Target};
use crate::options::{CoreArgs, PoolArgs, SCRATCH_ONLY, Tuning, loopback};
use crate::plan::LoadArgs;
use crate::report::Output;
use crate::scratch::{ScratchVolume, Service};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A running server, such as 127.0.0.1:8443 [default: start one on a scratch volume]
    ///
    /// BLINDHASH_APP_ID names the app, whose latest version must have this --size and --reads.
    #[arg(long, value_name = "ADDR", value_parser = loopback)]
    #[arg(requires_all = ["volume", "trust", "ca_cert", "org_key_file"])]
    #[arg(conflicts_with_all = SCRATCH_ONLY)]
    connect: Option<SocketAddr>,
    /// With --connect: the name in the server's certificate
    #[arg(long, value_name = "NAME", default_value = "localhost")]
    server_name: String,
    /// With --connect: the certificate to trust, in PEM
    #[arg(long, value_name = "FILE", env = "BLINDHASH_CA_CERT")]
    ca_cert: Option<PathBuf>,
    /// With --connect: the key of the app's organization, as 128 hex digits, to check the replies
    #[arg(long, value_name = "FILE", requires = "connect")]
    org_key_file: Option<PathBuf>,
    #[command(flatten)]
    load: LoadArgs,
    #[command(flatten)]
    pool: PoolArgs,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    cores: CoreArgs,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(crate) fn run(self) -> Result<ExitCode> {
        const TITLE: &str = "The server over HTTPS";
        let (cores, pool) = (self.cores.resolve()?, &self.pool);
        self.output.prepare()?;
        if let Some(address) = self.connect {
            let target = self.running(address)?;
            return self.output.deliver(&self.load.run(TITLE, Vec::new(), &target, &cores)?);
        }
        let volume = ScratchVolume::for_load(pool)?;
        let engine = volume.start_engine(&pool.io, &self.tuning, &cores.measured)?;
        let service =
            Service::start(&self.tuning.build, &volume, &engine, pool.reads, &cores.measured)?;
        let mut setup = self.tuning.describe(&pool.io, &cores.measured);
        setup.push(engine.reading(&pool.io, self.tuning.poll));
        self.output.deliver(&self.load.run(TITLE, setup, &service.target, &cores)?)
    }

    fn running(&self, address: SocketAddr) -> Result<Target> {
        let (ca_cert, key_file) = (self.ca_cert.as_ref().zip(self.org_key_file.as_ref()))
            .context("--connect needs --ca-cert and --org-key-file")?;
        let app_id = std::env::var_os("BLINDHASH_APP_ID")
            .context("--connect needs the app's AppID in BLINDHASH_APP_ID")?;
        let app_id =
            AppId::from_hex(app_id.as_encoded_bytes()).context("BLINDHASH_APP_ID is no AppID")?;
        let org_key = OrgKey::from_hex(read_small(key_file)?.trim_ascii())
            .with_context(|| format!("{} holds no key", key_file.display()))?;
        let site = Site::new(&self.server_name, &read_small(ca_cert)?, app_id)?;
        Ok(Target {
            destination: Destination { address, transport: Transport::Https(site) },
            oracle: Oracle::of_served(&self.pool, org_key)?,
            processes: Vec::new(),
        })
    }
}
