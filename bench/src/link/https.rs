//! Requests to a server, on a fixed number of kept-alive TLS connections.
//!
//! It does without an async runtime, whose millisecond timers would blur an open loop's schedule.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::mem::MaybeUninit;
use std::net::{SocketAddr, TcpStream};
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use blindhash_packet::{AppId, Salt2};
use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::event::{PollFlags, Timespec};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore};

use super::{Deliver, Input, Link, wait, would_block};

const MAX_RESPONSE_BYTES: usize = 16_384;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// Who the server is, and the app that asks it.
#[derive(Clone)]
pub(crate) struct Site {
    name: ServerName<'static>,
    tls: Arc<ClientConfig>,
    pub(crate) app_id: AppId,
}

pub(super) struct Https {
    address: SocketAddr,
    site: Site,
    /// A request, with its Hash1 at `HASH1_AT`.
    request: Vec<u8>,
    epoll: OwnedFd,
    connections: Vec<Connection>,
    idle: VecDeque<usize>,
    waiting: VecDeque<(u32, Input)>,
}

const HASH1_AT: usize = "GET /".len() + 128 + "/".len();

struct Connection {
    socket: TcpStream,
    tls: ClientConnection,
    asked: Option<u32>,
    response: Vec<u8>,
}

/// A whole response.
#[derive(Debug, PartialEq)]
struct Response {
    salt2: Option<Salt2>,
    closing: bool,
}

impl Site {
    pub(crate) fn new(name: &str, ca_pem: &[u8], app_id: AppId) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(CertificateDer::pem_slice_iter(ca_pem).flatten());
        ensure!(!roots.is_empty(), "--ca-cert holds no certificate in PEM");
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let mut tls = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        tls.resumption = rustls::client::Resumption::disabled();
        let name = name.to_owned().try_into().context("--server-name is no host name")?;
        Ok(Self { name, tls: Arc::new(tls), app_id })
    }

    /// Connects, and makes a full handshake.
    pub(crate) fn greet(&self, address: SocketAddr) -> Result<(TcpStream, ClientConnection)> {
        let (mut socket, mut tls) = self.dial(address)?;
        while tls.is_handshaking() {
            tls.complete_io(&mut socket).context("the TLS handshake failed")?;
        }
        Ok((socket, tls))
    }

    /// Begins so many handshakes at one moment, and ends them. The server may shed some.
    pub(crate) fn storm(&self, address: SocketAddr, count: usize) -> Result<()> {
        let mut all = (0..count).map(|_| self.dial(address)).collect::<Result<Vec<_>>>()?;
        all.iter_mut().try_for_each(|(socket, tls)| tls.write_tls(socket).map(drop))?;
        all.iter_mut().for_each(|(socket, tls)| _ = tls.complete_io(socket));
        Ok(())
    }

    fn dial(&self, address: SocketAddr) -> Result<(TcpStream, ClientConnection)> {
        let socket = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(CONNECT_TIMEOUT))?;
        Ok((socket, ClientConnection::new(Arc::clone(&self.tls), self.name.clone())?))
    }

    /// A login names its version. It is 0 if the server does not say, and the load then shows why.
    fn latest_version(&self, address: SocketAddr) -> Result<u64> {
        let (mut socket, mut tls) = self.greet(address)?;
        let (mut stream, mut text) = (rustls::Stream::new(&mut tls, &mut socket), String::new());
        let (app_id, host) = (self.app_id.expose_hex(), self.name.to_str());
        write!(stream, "GET /{} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n", *app_id)?;
        let _ = stream.take(MAX_RESPONSE_BYTES as u64).read_to_string(&mut text);
        let body = text.split_once("\r\n\r\n").map_or("", |(_, body)| body);
        let settings: serde_json::Value = serde_json::from_str(body).unwrap_or_default();
        Ok(settings["version"].as_u64().unwrap_or(0))
    }
}

impl Https {
    pub(super) fn open(address: SocketAddr, site: &Site, connections: usize) -> Result<Self> {
        let (app_id, host) = (site.app_id.expose_hex(), site.name.to_str());
        let version = site.latest_version(address)?;
        let request =
            format!("GET /{}/{:0128}/{version} HTTP/1.1\r\nHost: {host}\r\n\r\n", *app_id, 0);
        let mut link = Self {
            address,
            site: site.clone(),
            request: request.into_bytes(),
            epoll: epoll::create(epoll::CreateFlags::CLOEXEC)?,
            connections: Vec::new(),
            idle: (0..connections).collect(),
            waiting: VecDeque::new(),
        };
        link.connections = (0..connections).map(|i| link.connect(i)).collect::<Result<_>>()?;
        Ok(link)
    }

    fn connect(&self, index: usize) -> Result<Connection> {
        let (socket, tls) = self.site.greet(self.address)?;
        socket.set_nonblocking(true)?;
        epoll::add(&self.epoll, &socket, EventData::new_u64(index as u64), EventFlags::IN)?;
        Ok(Connection { socket, tls, asked: None, response: Vec::new() })
    }

    /// Takes what a connection has. One that ends is replaced, and its request counts as refused.
    fn receive(&mut self, index: usize, deliver: Deliver<'_>) -> Result<()> {
        let connection = &mut self.connections[index];
        let ended = connection.read().is_err();
        let Response { salt2, closing } = match parse(&connection.response)? {
            Some(response) => response,
            None if ended => Response { salt2: None, closing: true },
            None => return Ok(()),
        };
        connection.response.clear();
        if let Some(id) = connection.asked.take() {
            deliver(id, salt2);
            self.idle.push_back(index);
        }
        if ended || closing {
            self.connections[index] = self.connect(index).context("cannot connect again")?;
        }
        Ok(())
    }
}

impl Link for Https {
    fn send(&mut self, id: u32, input: &Input) {
        self.waiting.push_back((id, *input));
    }

    fn abandon(&mut self, id: u32) {
        if self.waiting.front().is_some_and(|(oldest, _)| *oldest == id) {
            self.waiting.pop_front();
        }
    }

    fn exchange(&mut self, patience: Duration, deliver: Deliver<'_>) -> Result<()> {
        let count = self.idle.len().min(self.waiting.len());
        for (index, (id, input)) in self.idle.drain(..count).zip(self.waiting.drain(..count)) {
            base16ct::lower::encode(&input, &mut self.request[HASH1_AT..][..128])?;
            let connection = &mut self.connections[index];
            connection.asked = Some(id);
            connection.tls.writer().write_all(&self.request)?;
            // One request fits any socket's buffer, and a failure shows at the next read.
            let _ = connection.tls.write_tls(&mut connection.socket);
        }
        if wait(&self.epoll, PollFlags::IN, patience)? {
            let mut events = [MaybeUninit::uninit(); 64];
            for event in epoll::wait(&self.epoll, &mut events, Some(&Timespec::default()))?.0 {
                self.receive(event.data.u64() as usize, deliver)?;
            }
        }
        Ok(())
    }
}

impl Connection {
    /// Adds what has arrived to `response`. It fails if the connection has ended.
    fn read(&mut self) -> io::Result<()> {
        match self.tls.read_tls(&mut self.socket) {
            Err(error) if would_block(&error) => return Ok(()),
            result => result?,
        };
        self.tls.process_new_packets().map_err(io::Error::other)?;
        match self.tls.reader().read_to_end(&mut self.response) {
            Err(error) if would_block(&error) => Ok(()),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }
}

/// Reads a response, if all of it is there.
fn parse(bytes: &[u8]) -> Result<Option<Response>> {
    #[derive(serde::Deserialize)]
    struct Body<'a> {
        s2: &'a str,
    }
    ensure!(bytes.len() <= MAX_RESPONSE_BYTES, "a response is over {MAX_RESPONSE_BYTES} bytes");
    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut head = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(start) = head.parse(bytes).context("a response is not HTTP")?
    else {
        return Ok(None);
    };
    let header = |name| {
        let found = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
        found.and_then(|header| str::from_utf8(header.value).ok())
    };
    let length = header("content-length").and_then(|text| text.parse().ok());
    let length: usize = length.context("a response has no Content-Length")?;
    let Some(body) = bytes[start..].get(..length) else { return Ok(None) };
    let salt2 = || Salt2::from_hex(serde_json::from_slice::<Body<'_>>(body).ok()?.s2).ok();
    let salt2 = (head.code == Some(200)).then(|| salt2().context("a reply holds no Salt2"));
    let closing = header("connection").is_some_and(|value| value.eq_ignore_ascii_case("close"));
    Ok(Some(Response { salt2: salt2.transpose()?, closing }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn response(status: &str, body: &str) -> Vec<u8> {
        format!("HTTP/1.1 {status}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).into_bytes()
    }

    #[test]
    fn a_response_counts_only_when_it_is_whole() {
        let good = response("200 OK", &format!(r#"{{"s2":"{}","vid":1}}"#, "ab".repeat(64)));
        for length in 0..good.len() {
            assert_eq!(parse(&good[..length]).unwrap(), None);
        }
        let salt2 = Some(Salt2::new([0xab; 64]));
        assert_eq!(parse(&good).unwrap(), Some(Response { salt2, closing: false }));
    }

    #[test]
    fn an_error_status_is_a_refusal_and_a_success_without_salt2_fails() {
        let refusal = parse(&response("503 No\r\nConnection: close", "Rate Limit Exceeded"));
        assert_eq!(refusal.unwrap(), Some(Response { salt2: None, closing: true }));
        assert!(parse(&response("200 OK", r#"{"s2":"ab"}"#)).is_err());
    }
}
