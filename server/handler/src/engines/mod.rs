//! One core's sockets to the engines. They do what the dispatcher decides.

mod ask;
mod datagram;
mod stream;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::num::NonZeroU16;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use blindhash_packet::{Name, Query, REQUEST_BYTES, Reply, Request, Salt2, wipe};
use blindhash_registry::{EngineAddress, Transport};
use tokio::sync::{Notify, oneshot};
use tokio::task::{AbortHandle, spawn_local};
use zeroize::Zeroizing;

pub use ask::ask_engine;

use crate::directory::Directory;
use crate::dispatch::{Action, Care, Dispatcher, LinkId, TICK, Unanswered};
use crate::meters::EngineMeter;

const REOPEN_PAUSE: Duration = Duration::from_millis(100);
/// Room for the frames of one turn of the event loop, so that growth leaves no copy of them.
const OUTBOX_BYTES: usize = 512 * REQUEST_BYTES;

/// One login in this many is checked afterwards.
const SAMPLE: u64 = 100;

type Waiter = oneshot::Sender<Result<Salt2, Unanswered>>;

pub(crate) struct Engines {
    pub(crate) deadline: Duration,
    core: usize,
    logins: Cell<u64>,
    dispatcher: RefCell<Dispatcher<Waiter>>,
    directory: RefCell<Arc<Directory>>,
    wires: RefCell<BTreeMap<LinkId, Wire>>,
}

struct Wire {
    port: Rc<Port>,
    meter: Arc<EngineMeter>,
    lane: usize,
    task: AbortHandle,
}

/// Where a link's socket meets the dispatcher.
struct Port {
    engines: Rc<Engines>,
    link: LinkId,
    reply_port: Cell<Option<NonZeroU16>>,
    outbox: RefCell<Zeroizing<Vec<u8>>>,
    filled: Notify,
    hang_up: Notify,
}

impl Engines {
    /// Call it within the core's `LocalSet`.
    pub(crate) fn start(core: usize, deadline: Duration) -> Rc<Self> {
        let dispatcher =
            Dispatcher::new(deadline, getrandom::u32().unwrap_or(fastrand::u32(..))).into();
        let engines = Rc::new(Self {
            deadline,
            core,
            logins: Cell::new(0),
            dispatcher,
            directory: RefCell::default(),
            wires: RefCell::default(),
        });
        let ticking = Rc::clone(&engines);
        spawn_local(async move {
            loop {
                tokio::time::sleep(TICK).await;
                ticking.decide(|dispatcher| dispatcher.tick(Instant::now()));
            }
        });
        engines
    }

    pub(crate) fn follow(self: &Rc<Self>, directory: &Arc<Directory>) {
        self.directory.replace(Arc::clone(directory));
        self.decide(|dispatcher| dispatcher.set_volumes(&directory.volumes, Instant::now()));
    }

    /// Starts a call at once. The future only waits for it.
    pub(crate) fn call(
        self: &Rc<Self>,
        volume: &Name,
        query: Query,
        may_be_stored: bool,
        now: Instant,
    ) -> impl Future<Output = Result<Salt2, Unanswered>> + use<> {
        self.logins.update(|count| count + u64::from(!may_be_stored));
        let care = match may_be_stored {
            true => Care::Twice,
            false if self.logins.get().is_multiple_of(SAMPLE) => Care::Afterwards,
            false => Care::Once,
        };
        let (waiter, answer) = oneshot::channel();
        self.decide(|dispatcher| dispatcher.call(volume, query, care, waiter, now));
        async { answer.await.unwrap_or(Err(Unanswered::Timeout)) }
    }

    fn decide(self: &Rc<Self>, event: impl FnOnce(&mut Dispatcher<Waiter>)) {
        let (mut dispatcher, mut wires) = (self.dispatcher.borrow_mut(), self.wires.borrow_mut());
        event(&mut dispatcher);
        for action in dispatcher.actions.drain(..) {
            match action {
                Action::Open { link, volume, address, lane } => {
                    wires.insert(link, self.open(link, volume, address, lane));
                }
                Action::Close(link) => {
                    wires.remove(&link).iter().for_each(|wire| wire.task.abort())
                }
                Action::HangUp(link) => wires[&link].port.hang_up.notify_waiters(),
                Action::Send { link, tx_id, query, is_probe } => {
                    let Wire { port, meter, .. } = &wires[&link];
                    port.push(&Request { tx_id, reply_port: port.reply_port.get(), query });
                    meter.count_request(self.core, is_probe);
                }
                Action::Finish(waiter, result) => drop(waiter.send(result)),
                Action::Count(link, latency) => wires[&link].meter.count_end(self.core, latency),
                Action::Dispute(link) => wires[&link].meter.disputes.add(self.core, 0, 1),
                Action::Report(link, standing) => {
                    wires[&link].meter.report(self.core, wires[&link].lane, standing);
                }
            }
        }
    }

    fn open(
        self: &Rc<Self>,
        link: LinkId,
        volume: Name,
        address: EngineAddress,
        lane: usize,
    ) -> Wire {
        let port = Rc::new(Port {
            engines: Rc::clone(self),
            link,
            // A stream does not use the field, and 1 is within its range.
            reply_port: Cell::new(Some(NonZeroU16::MIN)),
            outbox: RefCell::new(Port::buffer()),
            filled: Notify::new(),
            hang_up: Notify::new(),
        });
        let meter = Arc::clone(&self.directory.borrow().engines[&(volume, address)]);
        let task = spawn_local(Rc::clone(&port).keep_open(address)).abort_handle();
        Wire { port, meter, lane, task }
    }
}

impl Port {
    async fn keep_open(self: Rc<Self>, EngineAddress { transport, socket }: EngineAddress) {
        loop {
            // The registrar reports an engine's loss once, for all cores.
            tokio::select! {
                _ = datagram::carry(&self, socket), if transport == Transport::Udp => {}
                _ = stream::carry(&self, socket), if transport == Transport::Tcp => {}
                () = self.hang_up.notified() => {}
            }
            self.set_open(false);
            tokio::time::sleep(REOPEN_PAUSE).await;
        }
    }

    fn buffer() -> Zeroizing<Vec<u8>> {
        Vec::with_capacity(OUTBOX_BYTES).into()
    }

    fn set_open(&self, open: bool) {
        empty(&mut self.outbox.borrow_mut());
        self.engines.decide(|dispatcher| dispatcher.set_open(self.link, open, Instant::now()));
    }

    fn push(&self, request: &Request) {
        let (mut frame, mut outbox) = (request.encode(), self.outbox.borrow_mut());
        if outbox.is_empty() {
            self.filled.notify_one();
        }
        outbox.extend_from_slice(&frame);
        wipe(&mut frame);
    }

    /// Replaces `batch` with the frames that wait. Tasks run in the order of their waking, so
    /// these are all that the requests of one turn have made, and a lone one is not delayed.
    async fn take(&self, batch: &mut Zeroizing<Vec<u8>>) {
        empty(batch);
        while self.outbox.borrow().is_empty() {
            self.filled.notified().await;
        }
        std::mem::swap(batch, &mut self.outbox.borrow_mut());
    }

    /// Hands over each packet with its time of arrival, and wipes it.
    fn deliver<'a>(&self, packets: impl Iterator<Item = (&'a mut [u8], Duration)>) {
        let now = Instant::now();
        self.engines.decide(|dispatcher| {
            for (packet, arrived) in packets {
                if let Ok(reply) = Reply::decode(packet) {
                    dispatcher.reply(self.link, reply, arrived, now);
                }
                wipe(packet);
            }
        });
    }
}

fn empty(frames: &mut Vec<u8>) {
    wipe(frames);
    frames.clear();
}
