//! One thread, with its own event loop, connections and links to the engines.

use std::cell::{Cell, RefCell};
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::thread::{CpuSet, sched_setaffinity};
use tokio::sync::{mpsc, watch};
use tokio::task::LocalSet;
use tokio_rustls::TlsAcceptor;

use crate::directory::Directory;
use crate::engines::Engines;
use crate::fleet::Fleet;
use crate::http::{Gate, Handler, Refusals};
use crate::net::acceptor::Accepted;
use crate::net::connection::Reception;
use crate::net::table::Table;
use crate::net::turns::Turns;
use crate::settings::Settings;

const SWEEP_INTERVAL: Duration = Duration::from_millis(250);
/// How long a stopping server waits for slow clients, beyond the deadline of a request.
const DRAIN: Duration = Duration::from_millis(2500);

/// What a core is put together from.
pub(crate) struct Core {
    /// Its place in `settings.cores`.
    pub(crate) index: usize,
    pub(crate) settings: Settings,
    /// The most connections that it holds.
    pub(crate) capacity: usize,
    pub(crate) arrivals: mpsc::Receiver<Accepted>,
    pub(crate) tls: TlsAcceptor,
    pub(crate) directories: watch::Receiver<Arc<Directory>>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) refusals: Arc<Refusals>,
}

impl Core {
    /// Starts the thread. It drains its connections and ends when `arrivals` closes.
    pub(crate) fn spawn(self) -> io::Result<JoinHandle<()>> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let cpu = self.settings.cores[self.index];
        std::thread::Builder::new().name(format!("server-{cpu}")).spawn(move || {
            let mut set = CpuSet::new();
            set.set(cpu);
            if let Err(error) = sched_setaffinity(None, &set) {
                tracing::warn!("cannot pin a thread to core {cpu}: {error}");
            }
            LocalSet::new().block_on(&runtime, self.run());
        })
    }

    async fn run(mut self) {
        let (core, Settings { limits, forwarded_for, proxy_protocol, .. }) =
            (self.index, self.settings);
        let handler = Handler {
            core,
            proxies: forwarded_for,
            directory: RefCell::default(),
            gate: Gate { core, fleet: self.fleet },
            engines: Engines::start(core, limits.deadline),
            refusals: self.refusals,
        };
        let (tls, handshakes, draining) = (self.tls, Turns::default(), Cell::new(false));
        let reception = Rc::new(Reception { proxy_protocol, tls, handshakes, handler, draining });
        let connections = Table::new(self.capacity);

        self.directories.mark_changed();
        let mut sweeps = tokio::time::interval(SWEEP_INTERVAL);
        loop {
            tokio::select! {
                biased;
                Ok(()) = self.directories.changed() => {
                    let directory = Arc::clone(&self.directories.borrow_and_update());
                    reception.handler.follow(directory);
                }
                _ = sweeps.tick() => connections.sweep(&limits, false),
                arrival = self.arrivals.recv() => match arrival {
                    Some(accepted) => reception.admit(&connections, accepted),
                    None => break,
                },
            }
        }
        reception.draining.set(true);
        let began = Instant::now();
        while !connections.is_empty() && began.elapsed() < limits.deadline + DRAIN {
            tokio::time::sleep(Duration::from_millis(20)).await;
            connections.sweep(&limits, true);
        }
    }
}
