//! Where an engine is.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use crate::syntax::{SyntaxError, serde_as_text};

/// `udp://ADDR` or `tcp://ADDR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EngineAddress {
    /// How packets travel.
    pub transport: Transport,
    /// The engine's address, or that of the spiped which leads to it.
    pub socket: SocketAddr,
}

/// How packets travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Transport {
    /// One datagram each.
    Udp,
    /// Back to back on a stream.
    Tcp,
}

impl EngineAddress {
    /// Whether packets to it stay on this host.
    pub fn is_loopback(&self) -> bool {
        self.socket.ip().to_canonical().is_loopback()
    }
}

impl FromStr for EngineAddress {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let error =
            SyntaxError("write udp:// or tcp://, an IP address and a port: udp://127.0.0.1:7400");
        let (transport, rest) = match text.split_once("://") {
            Some(("udp", rest)) => (Transport::Udp, rest),
            Some(("tcp", rest)) => (Transport::Tcp, rest),
            _ => return Err(error),
        };
        let socket = rest.trim_end_matches('/').replace("localhost:", "127.0.0.1:").parse().ok();
        let socket = socket.filter(|socket: &SocketAddr| socket.port() != 0).ok_or(error)?;
        Ok(Self { transport, socket })
    }
}

impl fmt::Display for EngineAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.transport == Transport::Udp { "udp" } else { "tcp" };
        write!(f, "{scheme}://{}", self.socket)
    }
}

serde_as_text!(EngineAddress);
