//! The PROXY protocol, versions 1 and 2: a load balancer's first words on a connection.

use std::net::IpAddr;

use ppp::{v1, v2};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

/// `PROXY UNKNOWN\r\n`, the shortest header of either version.
const MIN_BYTES: usize = 15;
/// Section 2.1 of the protocol.
const MAX_V1_BYTES: usize = 107;
const MAX_V2_BYTES: usize = 4096;

/// What the first bytes of a connection say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProxyHeader {
    /// At least this many more bytes belong to the header.
    Needs(usize),
    /// The client's address, or none for the proxy's own connection.
    From(Option<IpAddr>),
    /// They are not a header.
    Invalid,
}

impl ProxyHeader {
    /// Reads a header that has come as far as `bytes`.
    pub fn parse(bytes: &[u8]) -> Self {
        if bytes.len() < MIN_BYTES {
            Self::Needs(MIN_BYTES - bytes.len())
        } else if bytes.starts_with(v2::PROTOCOL_PREFIX) {
            Self::binary(bytes)
        } else if bytes.starts_with(b"PROXY ") && bytes.len() <= MAX_V1_BYTES {
            Self::text(bytes)
        } else {
            Self::Invalid
        }
    }

    /// Reads a header and not a byte more. Returns the client that it names, if it is valid.
    pub async fn read(stream: &mut TcpStream) -> Option<Option<IpAddr>> {
        let mut bytes = Vec::new();
        loop {
            match Self::parse(&bytes) {
                Self::Needs(more) => {
                    let start = bytes.len();
                    bytes.resize(start + more, 0);
                    stream.read_exact(&mut bytes[start..]).await.ok()?;
                }
                Self::From(client) => return Some(client),
                Self::Invalid => return None,
            }
        }
    }

    fn text(bytes: &[u8]) -> Self {
        if !bytes.ends_with(b"\n") {
            return Self::Needs(1);
        }
        match bytes.is_ascii().then(|| v1::Header::try_from(bytes).map(|header| header.addresses)) {
            Some(Ok(v1::Addresses::Tcp4(ends))) => Self::From(Some(ends.source_address.into())),
            Some(Ok(v1::Addresses::Tcp6(ends))) => Self::From(Some(ends.source_address.into())),
            Some(Ok(v1::Addresses::Unknown)) => Self::From(None),
            _ => Self::Invalid,
        }
    }

    fn binary(bytes: &[u8]) -> Self {
        let Some(&[high, low]) = bytes.get(14..16) else { return Self::Needs(1) };
        let length = 16 + usize::from(u16::from_be_bytes([high, low]));
        if length > bytes.len() && length <= MAX_V2_BYTES {
            return Self::Needs(length - bytes.len());
        }
        let Ok(header) = v2::Header::try_from(bytes) else { return Self::Invalid };
        Self::From(match (header.command, header.addresses) {
            (v2::Command::Proxy, v2::Addresses::IPv4(ends)) => Some(ends.source_address.into()),
            (v2::Command::Proxy, v2::Addresses::IPv6(ends)) => Some(ends.source_address.into()),
            _ => None,
        })
    }
}
