//! Starting and stopping a server.

use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::Socket;
use tokio::sync::{mpsc, watch};
use tracing::warn;

use crate::alerts::{Carriers, Deliveries, Notifier};
use crate::certificate::Current;
use crate::core::Core;
use crate::directory::Directory;
use crate::fleet::Fleet;
use crate::http::Refusals;
use crate::net::acceptor::{self, Door};
use crate::registrar::Registrar;
use crate::{Certificate, Error, Settings, Stats, stats};

/// How long stopping may take, beyond the deadline of a request.
const STOP_TIME: Duration = Duration::from_secs(3);

/// A running server. Dropping it answers the requests in hand, writes the counts, and stops it.
pub struct Server {
    address: SocketAddr,
    /// The longest that stopping takes.
    stop_time: Duration,
    listener: Arc<Socket>,
    certificate: Arc<Current>,
    cores: Vec<JoinHandle<()>>,
    /// For each core, its open connections.
    connections: Vec<Arc<AtomicUsize>>,
    directory: watch::Receiver<Arc<Directory>>,
    fleet: Arc<Fleet>,
    refusals: Arc<Refusals>,
    deliveries: Arc<Deliveries>,
    registrar: Registrar,
}

impl Server {
    /// Reads the registry, and returns once it serves.
    pub fn start(settings: Settings, certificate: Certificate) -> Result<Self, Error> {
        settings.check()?;
        let (address, cores) = (settings.listen, settings.cores.len());
        let listener =
            acceptor::listen(address).map_err(|cause| Error::Listen { address, cause })?;
        let address = listener.local_addr()?.as_socket().unwrap_or(address);
        let capacity = room_for(settings.limits.connections, cores).div_ceil(cores);
        let (certificate, tls) = Current::new(certificate);
        let (fleet, refusals) = (Arc::new(Fleet::new()), Arc::new(Refusals::start(cores)?));

        let (mail, sms, deliveries) = (settings.mail.clone(), settings.sms.clone(), Arc::default());
        let notifier =
            Notifier::start(Carriers { mail, sms, deliveries: Arc::clone(&deliveries) })?;
        let (publisher, directory) = watch::channel(Arc::default());
        let registrar = Registrar::start(&settings, publisher, Arc::clone(&fleet), notifier)?;

        let connections: Vec<Arc<_>> = (0..cores).map(|_| Arc::default()).collect();
        let (mut doors, mut cores) = (Vec::new(), Vec::new());
        for (index, connections) in connections.iter().cloned().enumerate() {
            let (sender, arrivals) = mpsc::channel(acceptor::QUEUE);
            let core = Core {
                index,
                settings: settings.clone(),
                capacity,
                arrivals,
                tls: tls.clone(),
                directories: directory.clone(),
                fleet: Arc::clone(&fleet),
                refusals: Arc::clone(&refusals),
            };
            cores.push(core.spawn()?);
            doors.push(Door { sender, connections });
        }
        let listener = Arc::new(listener);
        let accepting = Arc::clone(&listener);
        std::thread::Builder::new()
            .name("acceptor".into())
            .spawn(move || acceptor::accept(&accepting, doors))?;
        Ok(Self {
            address,
            stop_time: settings.limits.deadline + STOP_TIME,
            listener,
            certificate,
            cores,
            connections,
            directory,
            fleet,
            refusals,
            deliveries,
            registrar,
        })
    }

    /// The address on which it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Gives new connections another certificate.
    pub fn set_certificate(&self, certificate: Certificate) {
        self.certificate.set(certificate);
    }

    /// What it has counted, and what it knows of the engines.
    pub fn stats(&self) -> Stats {
        let directory = self.directory.borrow().clone();
        let findings = &self.registrar.findings;
        Stats {
            apps: stats::apps(&directory, |meter| &meter.counts),
            guards: stats::apps(&directory, |meter| &meter.guards),
            engines: stats::engines(&directory),
            refusals: self.refusals.totals(),
            connections: self.connections.iter().map(|count| count.load(Relaxed)).sum(),
            certificate: self.certificate.validity(),
            registry_up: self.fleet.is_in_touch(self.fleet.clock(Instant::now()))
                && !findings.is_unreadable.load(Relaxed),
            registry_key_fits: !findings.lacks_key.load(Relaxed),
            registry_trusted: !findings.is_distrusted.load(Relaxed),
            servers: self.fleet.servers(),
            alerts_sent: self.deliveries.sent.load(Relaxed),
            alerts_failed: self.deliveries.failed.load(Relaxed),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let deadline = Instant::now() + self.stop_time;
        let _ = self.listener.shutdown(Shutdown::Both);
        self.cores.drain(..).for_each(|core| drop(core.join()));
        self.registrar.stop(deadline);
    }
}

/// Raises the limit on open files, and returns how many of `wanted` connections it has room for.
fn room_for(wanted: usize, cores: usize) -> usize {
    let limit = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    let files = raised.map_or(limit.current, |()| limit.maximum).unwrap_or(u64::MAX) as usize;
    // For the engines' links, the registry, alerts, and connections on their way in and out.
    let reserve = (256 + 128 * cores).min(files / 2);
    if files - reserve < wanted {
        let (room, needed) = (files - reserve, wanted + 256 + 128 * cores);
        warn!(
            "RLIMIT_NOFILE leaves room for {room} connections; raise it to {needed} for all {wanted}"
        );
    }
    wanted.min(files - reserve)
}
