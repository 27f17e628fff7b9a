//! Starting and stopping one pinned thread a core.
//!
//! The cores get their rings, buffers and threads before the volume is verified, so that a limit of
//! the host shows at once.

use std::io;
use std::net::UdpSocket;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Instant;

use blindhash_sys::{MEMORY_ADVICE, RingSetting, RingUnavailable};
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use tracing::{error, warn};

use crate::counters::{Counters, Stats};
use crate::disk::{Backend, Memory, Threads, Uring};
use crate::error::Error;
use crate::mail::{Command, Mailbox, Notice, View};
use crate::net::Bell;
use crate::reactor::{Reactor, Wiring};
use crate::settings::{Io, Settings};
use crate::traffic::Traffic;

/// A core's thread. Dropping it waits for the requests that it holds.
pub(crate) struct Core {
    number: usize,
    pub(crate) mailbox: Mailbox,
    counters: Arc<Counters>,
    steps: Option<Sender<Step>>,
    done: Receiver<Result<(), Error>>,
    thread: Option<JoinHandle<()>>,
}

/// What every core serves from.
#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) view: View,
    pub(crate) notify: Arc<dyn Fn(Notice) + Send + Sync>,
    pub(crate) traffic: Arc<Traffic>,
    /// The start of the clock that the cores share.
    pub(crate) epoch: Instant,
}

enum Step {
    PinBuffers,
    Serve(UdpSocket, Plan),
}

/// A core's thread, until it serves.
struct Standby {
    number: usize,
    settings: Settings,
    bell: Arc<Bell>,
    commands: Receiver<Command>,
    counters: Arc<Counters>,
    steps: Receiver<Step>,
    done: Sender<Result<(), Error>>,
}

/// Makes the cores ready, each with a table of files of this size, and settles `settings.io`.
pub(crate) fn prepare(
    settings: &mut Settings,
    cores: &[usize],
    table: u32,
) -> Result<Vec<Core>, Error> {
    let start_all = |settings: &Settings| {
        let (others, nvme) = (cores.len() - 1, settings.io == Io::Nvme);
        let setting = || RingSetting { others, nvme, ..RingSetting::default() };
        cores
            .iter()
            .map(|&it| Core::start(it, settings, setting(), table))
            .collect::<Result<Vec<_>, _>>()
    };
    let asked = settings.io;
    if asked == Io::Auto {
        settings.io = Io::Uring;
    }
    let cores = match start_all(settings) {
        Err(Error::Ring(unavailable)) if asked == Io::Auto => {
            warn!("{unavailable}\n  going on with --io threads, which is slower");
            settings.io = Io::Threads;
            start_all(settings)?
        }
        Err(Error::Ring(_)) if asked == Io::Nvme => {
            settings.io = Io::Uring;
            let cores = start_all(settings)?;
            warn!("--io nvme needs Linux 6.8 or later; going on with --io uring");
            cores
        }
        cores => cores?,
    };
    // Rings and buffers count against one limit, and only the rings are indispensable.
    cores.iter().try_for_each(|core| core.take(Step::PinBuffers))?;
    Ok(cores)
}

impl Core {
    /// Returns once the core serves.
    pub(crate) fn serve(&self, udp: UdpSocket, plan: &Plan) -> Result<(), Error> {
        self.take(Step::Serve(udp, plan.clone()))
    }

    pub(crate) fn stats(&self) -> Stats {
        self.counters.stats()
    }

    fn start(
        number: usize,
        settings: &Settings,
        setting: RingSetting,
        table: u32,
    ) -> Result<Self, Error> {
        let bell = Arc::new(Bell::new().map_err(|cause| failed(number, cause))?);
        let ((sender, commands), (step, steps), (report, done)) =
            (unbounded(), bounded(1), bounded(1));
        let (mailbox, counters) =
            (Mailbox::new(sender, Arc::clone(&bell)), Arc::<Counters>::default());
        let standby = Standby {
            number,
            settings: settings.clone(),
            bell,
            commands,
            counters: Arc::clone(&counters),
            steps,
            done: report,
        };
        let thread = std::thread::Builder::new().name(format!("engine-{number}"));
        let thread = blindhash_sys::spawn(thread, move || {
            let _ = standby.run(&setting, table).map_err(|error| standby.done.send(Err(error)));
        });
        let thread = Some(thread.map_err(Error::Host)?);
        let core = Self { number, mailbox, counters, steps: Some(step), done, thread };
        core.outcome().map(|()| core)
    }

    fn take(&self, step: Step) -> Result<(), Error> {
        let _ = self.steps.as_ref().map(|steps| steps.send(step));
        self.outcome()
    }

    fn outcome(&self) -> Result<(), Error> {
        self.done.recv().map_err(|gone| failed(self.number, io::Error::other(gone)))?
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        self.steps = None;
        self.mailbox.send(Command::Stop);
        self.thread.take().map(JoinHandle::join);
    }
}

impl Standby {
    fn run(&self, setting: &RingSetting, table: u32) -> Result<(), Error> {
        let (settings, failed) = (&self.settings, |cause| failed(self.number, cause));
        // Pinning comes first, so that the core's memory is taken from its own NUMA node.
        blindhash_sys::pin_to_core(self.number).map_err(failed)?;
        match settings.io {
            Io::Memory => self.wait(Memory::new(settings.mounts.len() * settings.queue_depth)),
            Io::Threads => self.wait(Threads::new(settings, &self.bell).map_err(failed)?),
            Io::Uring | Io::Auto | Io::Block | Io::Nvme => {
                let buffers = Uring::buffers(settings).map_err(failed)?;
                self.wait(
                    Uring::new(settings, setting, buffers, table).map_err(RingUnavailable::from)?,
                )
            }
        }
    }

    fn wait(&self, mut backend: impl Backend) -> Result<(), Error> {
        loop {
            let _ = self.done.send(Ok(()));
            match self.steps.recv() {
                Ok(Step::PinBuffers) => backend.pin_buffers(),
                Ok(Step::Serve(udp, plan)) => return self.serve(backend, udp, plan),
                Err(_) => return Ok(()),
            }
        }
    }

    fn serve(&self, backend: impl Backend, udp: UdpSocket, plan: Plan) -> Result<(), Error> {
        let Plan { view, notify, traffic, epoch } = plan;
        let (bell, counters) = (Arc::clone(&self.bell), Arc::clone(&self.counters));
        let commands = self.commands.clone();
        let wiring = Wiring { udp, bell, commands, notify, counters, traffic, epoch };
        let reactor = Reactor::new(&self.settings, wiring, backend, view);
        let reactor = reactor.map_err(|cause| failed(self.number, cause))?;
        let _ = self.done.send(Ok(()));
        // A dead core would silently lose its share of the packets. A dead engine is noticed.
        match catch_unwind(AssertUnwindSafe(|| reactor.run())) {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(cause)) => error!("a core has failed, so the engine stops: {cause}"),
            Err(_) => error!("a core has panicked, so the engine stops"),
        }
        std::process::abort()
    }
}

fn failed(core: usize, mut cause: io::Error) -> Error {
    if cause.kind() == io::ErrorKind::OutOfMemory {
        cause = io::Error::other(format!("{cause}\n  {MEMORY_ADVICE}"));
    }
    Error::Core { core, cause }
}
