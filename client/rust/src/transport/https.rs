//! One GET over a pool of kept-alive TLS connections.

use std::error::Error as StdError;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::uri::{PathAndQuery, Scheme};
use hyper::{Request, Uri};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::capture_connection;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use zeroize::Zeroizing;

use super::connection::Connector;
use super::nonce::Nonce;
use super::{Address, Proxy, certificate, reply};
use crate::Error;

const MAX_BODY_BYTES: usize = 64 * 1024;
const MAX_TOKEN_BYTES: usize = 256;

/// Shorter than the server's, so that the client is the one to close an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

type Failure = Box<dyn StdError + Send + Sync>;

type Pool = Client<HttpsConnector<Connector>, Empty<Bytes>>;

/// How servers are reached. A child of `fork` keeps it, and so need not read the system's CAs.
#[derive(Clone)]
pub(crate) struct Route {
    roots: Arc<RootCertStore>,
    proxy: Option<Proxy>,
    pub(super) connections: usize,
}

pub(super) struct Https {
    pool: Mutex<Arc<Pool>>,
    connector: HttpsConnector<Connector>,
    pub(super) route: Route,
    authorization: Option<HeaderValue>,
}

/// An attempt that failed.
pub(super) struct Miss {
    pub(super) error: Error,
    pub(super) timed_out: bool,
}

impl Route {
    pub(crate) fn new(
        ca_pems: &[Vec<u8>],
        proxy: Option<Proxy>,
        connections: usize,
    ) -> Result<Self, Error> {
        Ok(Self { roots: Arc::new(roots(ca_pems)?), proxy, connections })
    }
}

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        Self { error, timed_out: false }
    }
}

impl Https {
    pub(super) fn new(route: Route, token: Option<&str>) -> Result<Self, Error> {
        Self::with(route, token.map(bearer).transpose()?)
    }

    pub(super) fn afresh(&self) -> Result<Self, Error> {
        Self::with(self.route.clone(), self.authorization.clone())
    }

    fn with(route: Route, authorization: Option<HeaderValue>) -> Result<Self, Error> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|error| Error::System(format!("cannot set up TLS: {error}")))?
            .with_root_certificates(Arc::clone(&route.roots))
            .with_no_client_auth();
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_only();
        let connector =
            connector.enable_http1().wrap_connector(Connector::new(route.proxy.as_ref()));
        Ok(Self { pool: Mutex::new(new_pool(&connector, &route)), connector, route, authorization })
    }

    /// The body of a 200 response to this very request. The path is a secret, given in pieces.
    pub(super) async fn get(
        &self,
        server: &Address,
        path: &[&str],
        timeout: Duration,
    ) -> Result<Bytes, Miss> {
        let (nonce, pool) = (Nonce::new()?, Arc::clone(&self.pool()));
        let exchange = async {
            let path = [path, &["?nonce=", &nonce.0]].concat().concat();
            let path = Bytes::from_owner(Zeroizing::new(path.into_bytes()));
            let uri = Uri::builder()
                .scheme(Scheme::HTTPS)
                .authority(server.authority())
                .path_and_query(PathAndQuery::from_maybe_shared(path)?);
            let mut request = Request::get(uri.build()?).body(Empty::new())?;
            request.headers_mut().extend(self.authorization.clone().map(|it| (AUTHORIZATION, it)));
            let connection = capture_connection(&mut request);
            let (head, body) = pool.request(request).await?.into_parts();
            let body = Limited::new(body, MAX_BODY_BYTES).collect().await?.to_bytes();
            if head.status == 200 {
                let gave_nonce = head.extensions.get().ok_or("the reply has no connection")?;
                // The replies on that connection may all be out of step.
                let close =
                    |_: &_| connection.connection_metadata().iter().for_each(|it| it.poison());
                nonce.check(&body, gave_nonce).inspect_err(close)?;
            }
            Ok::<_, Failure>((head, body))
        };
        let miss = match tokio::time::timeout(timeout, exchange).await {
            Ok(Ok((head, body))) if head.status == 200 => return Ok(body),
            Ok(Ok((head, body))) => return Err(reply::failure(server, &head, &body).into()),
            Ok(Err(failure)) => describe(server, &*failure).into(),
            Err(_) => {
                let error = server.unavailable(format!("no answer in {} ms", timeout.as_millis()));
                Miss { error, timed_out: true }
            }
        };
        // A balancer that has forgotten this connection has forgotten the idle ones too.
        let mut current = self.pool();
        if Arc::ptr_eq(&current, &pool) {
            *current = new_pool(&self.connector, &self.route);
        }
        Err(miss)
    }

    fn pool(&self) -> MutexGuard<'_, Arc<Pool>> {
        self.pool.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn new_pool(connector: &HttpsConnector<Connector>, route: &Route) -> Arc<Pool> {
    let mut builder = Client::builder(TokioExecutor::new());
    builder.pool_timer(TokioTimer::new()).pool_idle_timeout(IDLE_TIMEOUT);
    Arc::new(builder.pool_max_idle_per_host(route.connections).build(connector.clone()))
}

fn bearer(token: &str) -> Result<HeaderValue, Error> {
    let token = token.trim();
    let is_token = token.strip_prefix("bht_").is_some_and(|rest| {
        (1..=MAX_TOKEN_BYTES).contains(&rest.len()) && rest.bytes().all(|b| b.is_ascii_graphic())
    });
    let text = Bytes::from_owner(Zeroizing::new(["Bearer ", token].concat().into_bytes()));
    let mut value = HeaderValue::from_maybe_shared(text)
        .ok()
        .filter(|_| is_token)
        .ok_or(Error::Invalid("the token is not one that `blindhash app token create` printed"))?;
    value.set_sensitive(true);
    Ok(value)
}

fn roots(ca_pems: &[Vec<u8>]) -> Result<RootCertStore, Error> {
    let mut roots = RootCertStore::empty();
    for pem in ca_pems {
        let not_pem = || Error::Invalid("the CA file is not PEM with a valid CERTIFICATE in it");
        let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
        let before = roots.len();
        for certificate in CertificateDer::pem_slice_iter(pem) {
            roots.add(certificate.map_err(|_| not_pem())?).map_err(|_| not_pem())?;
        }
        if roots.len() == before {
            return Err(not_pem());
        }
    }
    if ca_pems.is_empty() {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    if roots.is_empty() {
        return Err(Error::Invalid("this system trusts no CA; give the server's CA certificate"));
    }
    Ok(roots)
}

/// Keeps the innermost cause alone. It comes from the socket, from TLS or from the parser, and none
/// of those repeats the path.
fn describe(server: &Address, mut cause: &(dyn StdError + 'static)) -> Error {
    loop {
        // `io::Error::source` skips the error that it wraps.
        let wrapped = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        match wrapped.map(|inner| inner as &(dyn StdError + 'static)).or_else(|| cause.source()) {
            Some(inner) => cause = inner,
            None => break,
        }
    }
    match cause.downcast_ref() {
        Some(rustls::Error::InvalidCertificate(error)) => {
            let reason = certificate::explain(error).unwrap_or_else(|| cause.to_string());
            Error::Certificate { server: server.to_string(), reason }
        }
        _ => server.unavailable(cause.to_string()),
    }
}
