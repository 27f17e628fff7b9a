//! A plain HTTPS client that sends exactly what a test tells it to.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, StreamOwned, SupportedProtocolVersion,
};
use serde_json::Value;

use crate::Site;

/// One connection, which is kept alive.
pub struct Https(BufReader<StreamOwned<ClientConnection, TcpStream>>);

/// A response.
#[derive(Debug)]
pub struct Answer {
    /// Its status.
    pub status: u16,
    /// Its headers, by their names in lower case.
    pub headers: HashMap<String, String>,
    /// Its body.
    pub body: String,
}

impl Https {
    /// Connects, and trusts the site's `tls.crt`.
    pub fn connect(site: &Site, address: SocketAddr) -> Self {
        Self::over(site, TcpStream::connect(address).unwrap(), rustls::ALL_VERSIONS)
    }

    /// The same on a connection that exists. The handshake waits for the first request.
    pub fn over(
        site: &Site,
        stream: TcpStream,
        versions: &[&'static SupportedProtocolVersion],
    ) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(site.path("tls.crt")).unwrap()).unwrap();
        let builder = ClientConfig::builder_with_provider(
            rustls::crypto::aws_lc_rs::default_provider().into(),
        );
        let builder =
            builder.with_protocol_versions(versions).unwrap().with_root_certificates(roots);
        let tls = ClientConnection::new(
            Arc::new(builder.with_no_client_auth()),
            "localhost".try_into().unwrap(),
        );
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(StreamOwned::new(tls.unwrap(), stream)))
    }

    /// Sends bytes.
    pub fn send(&mut self, text: &str) -> io::Result<()> {
        self.0.get_mut().write_all(text.as_bytes()).and_then(|()| self.0.get_mut().flush())
    }

    /// Reads one response.
    pub fn receive(&mut self) -> io::Result<Answer> {
        let mut lines = self.0.by_ref().lines();
        let status = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??[9..12].parse().unwrap();
        let mut headers = HashMap::new();
        while let Some((name, value)) =
            lines.next().ok_or(io::ErrorKind::UnexpectedEof)??.split_once(": ")
        {
            headers.insert(name.to_lowercase(), value.to_owned());
        }
        let mut body = vec![0; headers.get("content-length").map_or(0, |n| n.parse().unwrap())];
        self.0.read_exact(&mut body)?;
        Ok(Answer { status, headers, body: String::from_utf8(body).unwrap() })
    }

    /// Makes a request with more header lines, each of which ends in CRLF.
    pub fn try_get(&mut self, path: &str, headers: &str) -> io::Result<Answer> {
        self.send(&format!("GET {path} HTTP/1.1\r\nHost: example.test:8443\r\n{headers}\r\n"))?;
        self.receive()
    }

    /// Makes a request.
    #[track_caller]
    pub fn get(&mut self, path: &str) -> Answer {
        self.try_get(path, "").unwrap()
    }

    /// Waits for the server to close the connection, and says whether it did.
    pub fn is_closed(&mut self) -> bool {
        self.receive().is_err_and(|error| error.kind() != io::ErrorKind::WouldBlock)
    }
}

impl Answer {
    /// The body of a success.
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        assert_eq!(self.headers["content-type"], "application/json");
        assert_eq!(self.headers["cache-control"], "no-store");
        serde_json::from_str(&self.body).unwrap()
    }

    /// The status and the body.
    pub fn brief(&self) -> (u16, &str) {
        (self.status, &self.body)
    }
}
