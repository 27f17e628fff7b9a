//! The server's flags, and its run from the start to the last signal.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use blindhash_daemon::{self as daemon, Admin, DaemonArgs, Signal, Signals, address, duration};
use blindhash_registry::Subnet;
use blindhash_server::{Limits, Server, Settings};
use blindhash_sys::CoreList;
use tracing::{error, info};

use crate::alerts::AlertArgs;
use crate::tls::{self, TlsArgs};
use crate::{Location, ServerState};

/// The admin port, unless `--admin` names another.
pub const ADMIN_PORT: u16 = 7444;
/// How often the certificate's files are looked at.
const TLS_POLL: Duration = Duration::from_secs(2);

/// Answer applications over HTTPS
#[derive(clap::Args)]
pub struct Args {
    /// The address for HTTPS, such as 0.0.0.0:443, or [::]:443 for IPv4 and IPv6
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: SocketAddr,
    #[command(flatten)]
    tls: TlsArgs,
    /// The cores to run on, such as 0,2,4-7 [default: all that are allowed]
    #[arg(long, value_name = "LIST")]
    cores: Option<CoreList>,
    /// Allow engines at addresses other than loopback. The packets hold keys in the clear
    #[arg(long)]
    private_network: bool,
    /// A proxy that begins each connection with a PROXY header. It may be repeated
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    proxy_protocol: Vec<Subnet>,
    /// A proxy whose X-Forwarded-For is believed. It may be repeated
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    forwarded_for: Vec<Subnet>,
    /// How long counts stay in the registry [default: 90d]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    keep_stats: Option<Duration>,
    #[command(flatten)]
    location: Location,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    alerts: AlertArgs,
    #[command(flatten)]
    daemon: DaemonArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// Open connections. Past this, a new one takes the place of an idle one [default: 10000]
    #[arg(long, value_name = "N")]
    max_connections: Option<usize>,
    /// For the engines' answer, retries included [default: 400ms]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    deadline: Option<Duration>,
    /// For the PROXY header and the TLS handshake [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    handshake_timeout: Option<Duration>,
    /// For a request's headers [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    header_timeout: Option<Duration>,
    /// Between requests [default: 75s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    idle_timeout: Option<Duration>,
}

impl Args {
    /// Serves until it is told to stop.
    pub fn run(self) -> anyhow::Result<()> {
        let (settings, (mut watcher, certificate)) = (self.settings()?, self.tls.load()?);
        settings.check()?;
        let dates = tls::check_dates(&certificate.validity());
        if self.daemon.check {
            dates?;
            return daemon::approve_settings();
        }
        daemon::prepare(self.daemon.log)?;
        if let Err(error) = dates {
            error!("{error}\n  the server is not ready until the certificate is renewed");
        }
        let (signals, admin) =
            (Signals::catch(|| ())?, Admin::start(self.daemon.admin, ADMIN_PORT)?);
        let server = Arc::new(Server::start(settings, certificate)?);
        admin.observe(&server, ServerState::of);
        daemon::announce(server.address(), &admin);
        loop {
            match signals.wait_at_most(TLS_POLL) {
                Some(Signal::Stop) => break,
                signal => watcher.refresh(&server, signal.is_some()),
            }
        }
        info!("stopping, once the requests in hand are answered");
        daemon::stop(server);
        Ok(())
    }

    fn settings(&self) -> anyhow::Result<Settings> {
        let cores = CoreList::resolve(self.cores.as_ref())?;
        let mut settings = Settings::new(self.listen, self.location.text()?.into(), cores);
        settings.registry_key = self.location.key()?;
        settings.private_network = self.private_network;
        settings.proxy_protocol = self.proxy_protocol.clone();
        settings.forwarded_for = self.forwarded_for.clone();
        settings.keep_counts = self.keep_stats.unwrap_or(settings.keep_counts);
        self.limits.apply(&mut settings.limits);
        self.alerts.apply(&mut settings)?;
        Ok(settings)
    }
}

impl LimitArgs {
    fn apply(&self, limits: &mut Limits) {
        limits.connections = self.max_connections.unwrap_or(limits.connections);
        limits.deadline = self.deadline.unwrap_or(limits.deadline);
        limits.handshake = self.handshake_timeout.unwrap_or(limits.handshake);
        limits.header = self.header_timeout.unwrap_or(limits.header);
        limits.idle = self.idle_timeout.unwrap_or(limits.idle);
    }
}
