//! `bhbench engine`.

use std::net::SocketAddr;
use std::process::ExitCode;

use anyhow::{Context, Result};
use blindhash_packet::OrgKey;

use crate::link::{Destination, Transport};
use crate::load::{Oracle, Target};
use crate::options::{CoreArgs, PoolArgs, SCRATCH_ONLY, Tuning, loopback};
use crate::plan::LoadArgs;
use crate::report::Output;
use crate::scratch::ScratchVolume;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A running engine, such as 127.0.0.1:7400 [default: start one on a scratch volume]
    #[arg(long, value_name = "ADDR", value_parser = loopback)]
    #[arg(requires_all = ["volume", "trust"], conflicts_with_all = SCRATCH_ONLY)]
    connect: Option<SocketAddr>,
    /// Send the requests over TCP, not UDP
    #[arg(long)]
    stream: bool,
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
        let (cores, pool) = (self.cores.resolve()?, &self.pool);
        self.output.prepare()?;
        let (transport, title) = match self.stream {
            true => (Transport::Stream, "The engine over TCP"),
            false => (Transport::Udp, "The engine over UDP"),
        };
        let org_key = OrgKey::random().context("cannot draw a key")?;
        let load = |address, oracle, processes, setup| {
            let target =
                Target { destination: Destination { address, transport }, oracle, processes };
            self.output.deliver(&self.load.run(title, setup, &target, &cores)?)
        };
        if let Some(address) = self.connect {
            return load(address, Oracle::of_served(pool, org_key)?, Vec::new(), Vec::new());
        }
        let volume = ScratchVolume::for_load(pool)?;
        let engine = volume.start_engine(&pool.io, &self.tuning, &cores.measured)?;
        let oracle = Oracle::new(volume.open()?, None, pool.reads, org_key)?;
        let mut setup = self.tuning.describe(&pool.io, &cores.measured);
        setup.push(engine.reading(&pool.io, self.tuning.poll));
        load(engine.address, oracle, vec![engine.process.id()], setup)
    }
}
