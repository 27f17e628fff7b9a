//! Sending many UDP datagrams in one system call: sendmmsg(2).
//!
//! Neighbours with the same address go down the network stack as one message, which the kernel or
//! the card cuts up at the end (udp(7), UDP_SEGMENT). The receiver sees separate datagrams.

use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::{io, ptr};

use blindhash_packet::Segmenting;
use socket2::SockAddr;

use crate::datagram::{BATCH, empty_headers, vector};

/// A whole message reaches one socket of a group, so smaller ones spread better.
const MAX_SEGMENTS: usize = 16;

/// Datagrams of `N` bytes, waiting to be sent together.
pub struct Outbox<const N: usize> {
    packets: Vec<[u8; N]>,
    /// Each message's packets and address.
    messages: Vec<(Range<usize>, SocketAddr, SockAddr)>,
    /// Unknown until the first datagram.
    segmenting: Option<Segmenting>,
}

/// A control message (cmsg(3)) that gives the length of each datagram.
#[repr(C)]
struct SegmentSize {
    header: libc::cmsghdr,
    bytes: u16,
}

impl<const N: usize> Default for Outbox<N> {
    fn default() -> Self {
        let (packets, messages) = (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH));
        Self { packets, messages, segmenting: None }
    }
}

impl<const N: usize> Outbox<N> {
    /// Queues a datagram, first sending the queue if it is full. Returns how many were sent.
    pub fn push(&mut self, socket: &UdpSocket, packet: [u8; N], to: SocketAddr) -> usize {
        let sent = if self.packets.len() == BATCH { self.flush(socket) } else { 0 };
        let segmenting =
            self.segmenting.get_or_insert_with(|| Segmenting::new(knows_segments(socket)));
        let (index, can_segment) = (self.packets.len(), segmenting.is_on());
        self.packets.push(packet);
        match self.messages.last_mut() {
            Some((run, last, _)) if can_segment && *last == to && run.len() < MAX_SEGMENTS => {
                run.end += 1;
            }
            _ => self.messages.push((index..index + 1, to, to.into())),
        }
        sent
    }

    /// Sends and wipes the queue, dropping any datagram that the kernel refuses. Never blocks.
    /// Returns how many were sent.
    pub fn flush(&mut self, socket: &UdpSocket) -> usize {
        let (mut next, mut sent) = (0, 0);
        while next < self.messages.len() {
            match send(socket, &self.packets, &self.messages[next..]) {
                Ok(count) => {
                    sent += self.messages[next..][..count].iter().map(|m| m.0.len()).sum::<usize>();
                    next += count.max(1);
                }
                // An error concerns the first message alone.
                Err(error) => {
                    if self.messages[next].0.len() > 1 && Segmenting::is_worth_retrying(&error) {
                        sent += self.send_singly(socket, next, &error);
                    }
                    next += 1;
                }
            }
        }
        self.packets.as_flattened_mut().fill(0);
        std::hint::black_box(&mut self.packets).clear();
        self.messages.clear();
        sent
    }

    /// Tries a refused message's datagrams one by one, and finds out whether segmenting is at fault.
    fn send_singly(&mut self, socket: &UdpSocket, message: usize, refusal: &io::Error) -> usize {
        let (run, to, _) = &self.messages[message];
        let singles = run.clone().map(|index| [(index..index + 1, *to, SockAddr::from(*to))]);
        let sent = singles.filter(|single| send(socket, &self.packets, single).is_ok()).count();
        self.segmenting.iter_mut().for_each(|it| it.retried(refusal, sent == run.len()));
        sent
    }
}

/// Returns how many of the messages were sent.
fn send<const N: usize>(
    socket: &UdpSocket,
    packets: &[[u8; N]],
    messages: &[(Range<usize>, SocketAddr, SockAddr)],
) -> io::Result<usize> {
    // SAFETY: the message is integers, for which zero is valid.
    let mut size: SegmentSize = unsafe { std::mem::zeroed() };
    size.header.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<u16>()) as _;
    (size.header.cmsg_level, size.header.cmsg_type) = (libc::SOL_UDP, libc::UDP_SEGMENT);
    size.bytes = N as u16;

    let (mut vectors, mut headers) = ([vector(ptr::null_mut(), 0); BATCH], empty_headers());
    let headers = &mut headers[..messages.len()];
    for ((header, slot), (run, _, to)) in headers.iter_mut().zip(&mut vectors).zip(messages) {
        let (header, bytes) = (&mut header.msg_hdr, packets[run.clone()].as_flattened());
        *slot = vector(bytes.as_ptr().cast_mut(), bytes.len());
        (header.msg_name, header.msg_namelen) = (to.as_ptr().cast_mut().cast(), to.len());
        (header.msg_iov, header.msg_iovlen) = (slot, 1);
        if run.len() > 1 {
            header.msg_control = ptr::from_ref(&size).cast_mut().cast();
            header.msg_controllen = size_of::<SegmentSize>() as _;
        }
    }
    let (fd, flags) = (socket.as_raw_fd(), libc::MSG_DONTWAIT as _);
    // SAFETY: each header points at packets, an address and perhaps `size`, with their true lengths.
    // They outlive the call, and the kernel only reads them.
    let count = unsafe { libc::sendmmsg(fd, headers.as_mut_ptr(), headers.len() as _, flags) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

fn knows_segments(socket: &UdpSocket) -> bool {
    let (mut value, mut length) = (0 as libc::c_int, size_of::<libc::c_int>() as libc::socklen_t);
    let (fd, value) = (socket.as_raw_fd(), ptr::from_mut(&mut value).cast());
    // SAFETY: `value` has room for `length` bytes, and both outlive the call.
    unsafe { libc::getsockopt(fd, libc::SOL_UDP, libc::UDP_SEGMENT, value, &mut length) == 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends 40 datagrams to two sockets in runs, and checks that each gets its own, in order.
    fn deliver_runs(from: &UdpSocket) -> Outbox<8> {
        let receivers = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
        let receiver = |number: u8| &receivers[usize::from(matches!(number, 20 | 23..30))];
        let mut outbox = Outbox::default();
        for number in 0..40 {
            outbox.push(from, [number; 8], receiver(number).local_addr().unwrap());
        }
        assert_eq!(outbox.flush(from), 40);
        for number in 0..40 {
            let mut packet = [0; 20];
            let length = receiver(number).recv(&mut packet).unwrap();
            assert_eq!(packet[..length], [number; 8]);
        }
        outbox
    }

    #[test]
    fn a_run_arrives_as_separate_datagrams() {
        let from = UdpSocket::bind("127.0.0.1:0").unwrap();
        assert_eq!(deliver_runs(&from).segmenting, Some(Segmenting::new(knows_segments(&from))));
    }

    #[test]
    fn a_socket_that_cannot_segment_loses_nothing() {
        // The kernel refuses to segment for a socket whose checksums are off.
        let (from, on) = (UdpSocket::bind("127.0.0.1:0").unwrap(), 1 as libc::c_int);
        let (fd, value) = (from.as_raw_fd(), ptr::from_ref(&on).cast());
        // SAFETY: `on` is four bytes, and outlives the call.
        let result = unsafe { libc::setsockopt(fd, libc::SOL_SOCKET, libc::SO_NO_CHECK, value, 4) };
        assert_eq!(result, 0);
        assert_eq!(deliver_runs(&from).segmenting, Some(Segmenting::new(false)));
    }
}
