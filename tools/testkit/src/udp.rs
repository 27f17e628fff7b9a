//! Asking an engine directly.

use std::net::{SocketAddr, UdpSocket};
use std::num::NonZeroU16;
use std::time::Duration;

use blindhash_packet::{Query, Reply, Request, Salt2};

/// One socket, and one request at a time.
pub struct UdpClient {
    /// Connected to the engine.
    pub socket: UdpSocket,
    tx_id: u32,
}

impl UdpClient {
    /// A client of the engine at `address`.
    pub fn new(address: SocketAddr) -> Self {
        let socket = UdpSocket::bind((address.ip(), 0)).unwrap();
        socket.connect(address).unwrap();
        Self { socket, tx_id: 0 }
    }

    /// The next request, which asks for a reply to this socket.
    pub fn request(&mut self, query: &Query) -> Request {
        self.tx_id += 1;
        let reply_port = NonZeroU16::new(self.socket.local_addr().unwrap().port());
        Request { tx_id: self.tx_id, reply_port, query: query.clone() }
    }

    /// The next reply, if one comes in time.
    pub fn receive(&self, patience: Duration) -> Option<Reply> {
        let mut packet = [0; 256];
        self.socket.set_read_timeout(Some(patience)).unwrap();
        let length = self.socket.recv(&mut packet).ok()?;
        Some(Reply::decode(&packet[..length]).unwrap())
    }

    /// The answer to one request, if it comes in time.
    pub fn try_ask(&mut self, query: &Query, patience: Duration) -> Option<Salt2> {
        let request = self.request(query);
        self.socket.send(&request.encode()).ok()?;
        let mut replies = std::iter::from_fn(|| self.receive(patience));
        replies.find(|reply| reply.tx_id == request.tx_id).map(|reply| reply.salt2)
    }

    /// The answer to one request.
    #[track_caller]
    pub fn ask(&mut self, query: &Query) -> Salt2 {
        self.try_ask(query, Duration::from_secs(10)).expect("the engine answers")
    }
}
