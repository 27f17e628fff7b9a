//! The engine's flags, and its run from the start to the last signal.

use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use blindhash_daemon::{
    self as daemon, Admin, DaemonArgs, OrOff, Signal, Signals, address, duration, or_off,
};
use blindhash_engine::{Engine, Error, Io, Scrub, Settings};
use blindhash_kernels::Kernel;
use blindhash_packet::PoolSize;
use blindhash_sys::CoreList;
use blindhash_volume::Progress;
use tracing::{error, info, warn};

use crate::{EngineState, Place, TrustArgs, confinement, read_trust, watch};

/// The admin port, unless `--admin` names another.
pub const ADMIN_PORT: u16 = 7401;

/// Serve a volume to the servers
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    trust: TrustArgs,
    /// The address for requests, on both UDP and TCP, such as 127.0.0.1:7400
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: SocketAddr,
    /// Allow an address other than loopback. The packets hold keys in the clear
    #[arg(long)]
    private_network: bool,
    /// Serve while the files are still being verified. With volume format 2 this risks little
    #[arg(long)]
    serve_at_once: bool,
    /// Start although some file has no sound copy. Requests that need it get no reply
    #[arg(long)]
    allow_incomplete: bool,
    /// Do without Landlock and seccomp, for a profiler or pool files that are links to elsewhere
    #[arg(long)]
    unconfined: bool,
    /// How often to read every file again, or off
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = or_off(duration))]
    scrub_every: OrOff<Duration>,
    /// The most that the scrub reads from each mount in a second
    #[arg(long, value_name = "SIZE", default_value = "50MB")]
    scrub_rate: PoolSize,
    #[command(flatten)]
    speed: SpeedArgs,
    #[command(flatten)]
    daemon: DaemonArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Speed")]
struct SpeedArgs {
    /// The cores to run on, such as 0,2,4-7 [default: all that are allowed]
    #[arg(long, value_name = "LIST")]
    cores: Option<CoreList>,
    /// How to read the pool: auto, uring, threads or memory; or past the file system, block or nvme
    #[arg(long, default_value = "auto")]
    io: Io,
    /// How to hash: auto, avx512, avx2 or portable
    #[arg(long, default_value = "auto", env = "BLINDHASH_KERNEL")]
    kernel: Kernel,
    /// The most reads that one core has in flight on one mount [default: 128, or up to 512 for a
    /// few drives that take more]
    #[arg(long, value_name = "N")]
    queue_depth: Option<usize>,
    /// Poll for completions (IOPOLL), on the drives that have poll queues
    #[arg(long)]
    poll: bool,
    /// It does nothing, and is accepted for older settings
    #[arg(long, hide = true)]
    sqpoll: bool,
}

impl Args {
    /// Serves until it is told to stop.
    pub fn run(self) -> anyhow::Result<()> {
        let (settings, trust) = (self.settings(), read_trust(&self.trust.files)?);
        settings.check()?;
        if self.daemon.check {
            return daemon::approve_settings();
        }
        let _rules = daemon::prepare_confined(self.daemon.log, || {
            (!self.unconfined).then(|| confinement::limit_files(&settings, &self.trust.files))
        })?;
        if self.speed.sqpoll {
            warn!("--sqpoll does nothing, and can be left out");
        }
        let progress = Arc::new(Progress::default());
        let stopper = Arc::clone(&progress);
        let signals = Signals::catch(move || stopper.stop())?;
        let admin = Admin::start(self.daemon.admin, ADMIN_PORT)?;
        let engine =
            match watch("verifying", &progress, || Engine::start(settings, &trust, &progress)) {
                Err(Error::Volume(blindhash_volume::Error::Stopped)) => return Ok(()),
                started => Arc::new(started?),
            };
        let Settings { volume, io, kernel, .. } = engine.settings();
        let size = PoolSize::try_from(engine.status().size_mb)?;
        info!(
            "serving {size} of volume {volume}: back end {io}, kernel {kernel}, cores: {}",
            engine.stats().len()
        );
        admin.observe(&engine, EngineState::of);
        daemon::announce(engine.address(), &admin);
        // Telling systemd took the last new socket.
        if !self.unconfined {
            confinement::limit_calls(engine.settings());
        }

        while signals.wait() == Signal::Reload {
            match read_trust(&self.trust.files).and_then(|trust| Ok(engine.reload(&trust)?)) {
                Ok(size) => info!("reloaded: the volume has {size}"),
                Err(error) => error!("cannot reload, so the engine goes on as it was: {error:#}"),
            }
        }
        Ok(())
    }

    fn settings(&self) -> Settings {
        let Place { volume, mounts } = &self.place;
        let mut settings = Settings::new(volume.clone(), mounts.clone(), self.listen);
        settings.private_network = self.private_network;
        settings.serve_at_once = self.serve_at_once;
        settings.allow_incomplete = self.allow_incomplete;
        let bytes_per_second = NonZeroU64::new(self.scrub_rate.bytes()).expect("no size is zero");
        settings.scrub = self.scrub_every.0.map(|interval| Scrub { interval, bytes_per_second });
        settings.cores = self.speed.cores.clone();
        settings.io = self.speed.io;
        settings.kernel = self.speed.kernel;
        settings.queue_depth = self.speed.queue_depth.unwrap_or(Settings::QUEUE_DEPTH);
        settings.deepen_queues = self.speed.queue_depth.is_none();
        settings.poll = self.speed.poll;
        settings
    }
}
