//! A link over UDP, with many packets to a system call.

use std::convert::Infallible;
use std::io::{self, IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU16;
use std::os::fd::AsRawFd;
use std::time::{Duration, UNIX_EPOCH};

use blindhash_packet::{REPLY_BYTES, REQUEST_BYTES, Segmenting};
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, RecvMsg, getsockopt, recvmmsg,
    sendmsg, setsockopt, sockopt,
};
use nix::sys::time::{TimeVal, TimeValLike};
use socket2::SockRef;
use tokio::io::Interest;
use tokio::net::UdpSocket;

use super::Port;

/// udp(7): one send may be cut into at most 64 datagrams. An engine's core gets a whole send, so
/// fewer spread the load better.
const BATCH: usize = 32;
/// The kernel caps this at net.core.rmem_max.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;

/// A socket that hears `engine` alone, and learns when its port is closed.
pub(super) fn connect(engine: SocketAddr) -> io::Result<(std::net::UdpSocket, Option<NonZeroU16>)> {
    let any =
        if engine.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = std::net::UdpSocket::bind(SocketAddr::new(any, 0))?;
    socket.connect(engine)?;
    let local = socket.local_addr()?;
    // The kernel may give out the very port that a stopped engine needs back.
    if local == engine {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    Ok((socket, NonZeroU16::new(local.port())))
}

/// Carries the link's packets until the socket fails.
pub(super) async fn carry(port: &Port, engine: SocketAddr) -> io::Result<Infallible> {
    let (socket, reply_port) = connect(engine)?;
    socket.set_nonblocking(true)?;
    SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
    setsockopt(&socket, sockopt::ReceiveTimestamp, &true)?;
    let socket = UdpSocket::from_std(socket)?;
    port.reply_port.set(reply_port);
    port.set_open(true);
    tokio::select! {
        biased;
        failure = send(port, &socket) => failure,
        failure = receive(port, &socket) => failure,
    }
}

async fn send(port: &Port, socket: &UdpSocket) -> io::Result<Infallible> {
    let mut segmenting = Segmenting::new(getsockopt(socket, sockopt::UdpGsoSegment).is_ok());
    let mut batch = Port::buffer();
    loop {
        port.take(&mut batch).await;
        for frames in batch.chunks(BATCH * REQUEST_BYTES) {
            let mut refusal = None;
            if segmenting.is_on() && frames.len() > REQUEST_BYTES {
                let segmented = || {
                    let size = [ControlMessage::UdpGsoSegments(&(REQUEST_BYTES as u16))];
                    let (fd, parts) = (socket.as_raw_fd(), [IoSlice::new(frames)]);
                    Ok(sendmsg::<()>(fd, &parts, &size, MsgFlags::empty(), None)?)
                };
                match socket.async_io(Interest::WRITABLE, segmented).await {
                    Ok(_) => continue,
                    Err(error) if Segmenting::is_worth_retrying(&error) => refusal = Some(error),
                    Err(error) => return Err(error),
                }
            }
            for frame in frames.chunks(REQUEST_BYTES) {
                socket.send(frame).await?;
            }
            refusal.inspect(|refusal| segmenting.retried(refusal, true));
        }
    }
}

async fn receive(port: &Port, socket: &UdpSocket) -> io::Result<Infallible> {
    // With one byte more, a datagram that is too long shows as such.
    let mut packets = [[0; REPLY_BYTES + 1]; BATCH];
    let mut headers = MultiHeaders::<()>::preallocate(BATCH, Some(nix::cmsg_space!(TimeVal)));
    let mut received = Vec::new();
    loop {
        let read = || {
            let mut parts = packets.each_mut().map(|packet| [IoSliceMut::new(packet)]);
            let messages =
                recvmmsg(socket.as_raw_fd(), &mut headers, &mut parts, MsgFlags::empty(), None)?;
            received.extend(messages.map(|message| (message.bytes, arrival(&message))));
            Ok(())
        };
        socket.async_io(Interest::READABLE | Interest::ERROR, read).await?;
        let both = packets.iter_mut().zip(received.drain(..));
        port.deliver(both.map(|(packet, (length, arrived))| (&mut packet[..length], arrived)));
    }
}

/// socket(7), SO_TIMESTAMP. A sandbox that gives no stamp leaves the time of reading.
fn arrival(message: &RecvMsg<'_, '_, ()>) -> Duration {
    match message.cmsgs().ok().and_then(|mut all| all.next()) {
        Some(ControlMessageOwned::ScmTimestamp(time)) => {
            Duration::from_micros(time.num_microseconds().cast_unsigned())
        }
        _ => UNIX_EPOCH.elapsed().unwrap_or_default(),
    }
}
