//! One core's loop: wait, take packets, advance the pipeline, send replies.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use blindhash_packet::{REPLY_BYTES, REQUEST_BYTES, Reply, Request, wipe};
use blindhash_sys::{Inbox, Outbox};
use crossbeam_channel::Receiver;
use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::io::Errno;
use tracing::warn;

use crate::counters::{Count, Counters};
use crate::disk::{Backend, Next};
use crate::mail::{Command, Notice, View};
use crate::net::{Bell, StreamId, Streams};
use crate::pipeline::{Output, Pipeline};
use crate::settings::Settings;
use crate::traffic::Traffic;

const UDP_KEY: u64 = 0;
const BELL_KEY: u64 = 1;
/// After this long with no request, the stack is wiped of what the hashing left there.
const WIPE_AFTER: Duration = Duration::from_millis(100);
const STACK_WIPE_BYTES: usize = 128 * 1024;

/// What joins a core to the rest of the engine.
pub(crate) struct Wiring {
    pub(crate) udp: UdpSocket,
    pub(crate) bell: Arc<Bell>,
    pub(crate) commands: Receiver<Command>,
    pub(crate) notify: Arc<dyn Fn(Notice) + Send + Sync>,
    pub(crate) counters: Arc<Counters>,
    pub(crate) traffic: Arc<Traffic>,
    /// The start of the clock that the cores share.
    pub(crate) epoch: Instant,
}

pub(crate) struct Reactor<B> {
    wiring: Wiring,
    backend: B,
    pipeline: Pipeline<Caller>,
    view: View,
    epoll: OwnedFd,
    events: Vec<epoll::Event>,
    /// One byte longer than a request, so that a longer datagram is seen to be one.
    inbox: Inbox<{ REQUEST_BYTES + 1 }>,
    outbox: Outbox<REPLY_BYTES>,
    streams: Streams,
    stopping: bool,
}

#[derive(Clone, Copy)]
struct Caller {
    tx_id: u32,
    route: Route,
}

#[derive(Clone, Copy)]
enum Route {
    Udp(SocketAddr),
    Stream(StreamId),
}

impl<B: Backend> Reactor<B> {
    pub(crate) fn new(
        settings: &Settings,
        wiring: Wiring,
        mut backend: B,
        view: View,
    ) -> io::Result<Self> {
        let epoll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
        epoll::add(&epoll, &wiring.udp, EventData::new_u64(UDP_KEY), EventFlags::IN)?;
        epoll::add(&epoll, &wiring.bell, EventData::new_u64(BELL_KEY), EventFlags::IN)?;
        backend.attach(&view.sources);
        let (map, counters) = (Arc::clone(&view.map), Arc::clone(&wiring.counters));
        let (mounts, depth) = (settings.mounts.len(), settings.queue_depth);
        Ok(Self {
            pipeline: Pipeline::new(
                settings.kernel,
                map,
                mounts,
                depth,
                Arc::clone(&wiring.traffic),
                counters,
            ),
            wiring,
            backend,
            view,
            epoll,
            events: Vec::with_capacity(32),
            inbox: Inbox::default(),
            outbox: Outbox::default(),
            streams: Streams::new(BELL_KEY + 1),
            stopping: false,
        })
    }

    pub(crate) fn run(mut self) -> io::Result<()> {
        let mut wipe_at = None;
        while !(self.stopping && self.pipeline.is_idle()) {
            let now = self.wiring.epoch.elapsed();
            if self.pipeline.is_idle() && wipe_at.take_if(|at| *at <= now).is_some() {
                zeroize::zeroize_stack::<STACK_WIPE_BYTES>();
            }
            let until_wipe = wipe_at.map(|at: Duration| at.saturating_sub(now));
            let patience = self.pipeline.patience(now).or(until_wipe);
            let patience = [patience, self.streams.patience(now)].into_iter().flatten().min();
            // A request that could only join a queue is not worth waking for.
            let epoll = (!self.pipeline.is_backlogged()).then(|| self.epoll.as_fd());
            if let Next::Poll(patience) = self.backend.wait(epoll, patience)? {
                self.receive(patience)?;
            }
            if !self.pipeline.is_idle() {
                wipe_at = Some(self.wiring.epoch.elapsed() + WIPE_AFTER);
            }
            self.advance();
        }
        Ok(())
    }

    fn receive(&mut self, patience: Option<Duration>) -> io::Result<()> {
        let timeout = patience.and_then(|time| Timespec::try_from(time).ok());
        self.events.clear();
        match epoll::wait(&self.epoll, spare_capacity(&mut self.events), timeout.as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let now = self.wiring.epoch.elapsed();
        for index in 0..self.events.len() {
            let (pipeline, counters) = (&mut self.pipeline, &*self.wiring.counters);
            let mut offer = |packet: &[u8], route| {
                counters.add(Count::PacketsIn, 1);
                match decode(packet, route) {
                    None => counters.add(Count::Malformed, 1),
                    Some(_) if self.stopping => counters.add(Count::Shed, 1),
                    Some((caller, request)) => pipeline.offer(caller, request.query.clone(), now),
                }
            };
            match self.events[index].data.u64() {
                BELL_KEY => self.obey(),
                UDP_KEY => {
                    // A failed receive loses at most a packet, as the network might.
                    let _ = self.inbox.receive(&self.wiring.udp, |packet, sender| {
                        counters.add(Count::BytesIn, packet.len());
                        offer(packet, Route::Udp(sender));
                    });
                }
                key => {
                    let deliver = |frame: &[u8], id| offer(frame, Route::Stream(id));
                    counters.add(Count::BytesIn, self.streams.receive(key, now, deliver));
                }
            }
        }
        Ok(())
    }

    fn obey(&mut self) {
        self.wiring.bell.silence();
        for command in self.wiring.commands.try_iter() {
            match command {
                Command::View(view) => {
                    self.backend.attach(&view.sources);
                    self.pipeline.set_map(Arc::clone(&view.map));
                    let old = std::mem::replace(&mut self.view, view);
                    (self.wiring.notify)(Notice::Retired(old));
                }
                Command::Connection(socket) => {
                    if let Err(error) = self.streams.add(socket, self.epoll.as_fd()) {
                        warn!("refused a connection: {error}");
                    }
                }
                Command::Stop => self.stopping = true,
            }
        }
    }

    fn advance(&mut self) {
        let now = self.wiring.epoch.elapsed();
        let Wiring { udp, notify, counters, .. } = &self.wiring;
        let (mut datagrams, mut frames) = (0, 0);
        self.pipeline.advance(now, &mut self.backend, &mut |output| match output {
            Output::Reply(Caller { tx_id, route }, salt2) => {
                let mut reply = Reply { tx_id, salt2 }.encode();
                match route {
                    Route::Udp(to) => datagrams += self.outbox.push(udp, reply, to),
                    Route::Stream(id) => frames += usize::from(self.streams.send(id, &reply)),
                }
                wipe(&mut reply);
            }
            Output::Fault(fault) => notify(Notice::Fault(fault)),
        });
        datagrams += self.outbox.flush(udp);
        let stream_bytes = self.streams.flush(now, self.epoll.as_fd());
        counters.add(Count::PacketsOut, datagrams + frames);
        counters.add(Count::BytesOut, datagrams * REPLY_BYTES + stream_bytes);
    }
}

/// Reads a request. Over UDP its reply goes to the sender's address, at the port that it names.
fn decode(packet: &[u8], mut route: Route) -> Option<(Caller, Request)> {
    let request = Request::decode(packet).ok()?;
    if let Route::Udp(sender) = &mut route {
        sender.set_port(request.reply_port?.get());
    }
    Some((Caller { tx_id: request.tx_id, route }, request))
}
