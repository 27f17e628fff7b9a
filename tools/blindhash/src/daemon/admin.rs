//! The admin port: `/metrics`, `/healthz` and `/readyz`, in plain HTTP on a thread of their own.

use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use anyhow::Context;
use blindhash_server::ProxyHeader;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tracing::warn;

use super::{DaemonArgs, Metrics, OrOff, log};

const MAX_CONNECTIONS: usize = 32;
const CONNECTION_TIME: Duration = Duration::from_secs(5);
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A daemon, as its admin port sees it.
pub(crate) trait Observed: Send + Sync {
    /// The start of its metrics' names.
    fn prefix(&self) -> &'static str;
    fn metrics(&self) -> Metrics;
    /// Why it should get no traffic, if it should not.
    fn readiness(&self) -> Result<(), String>;
}

type Subject = Arc<OnceLock<Weak<dyn Observed>>>;

/// The port. It answers from before the daemon is ready until the process ends.
pub(crate) struct Admin {
    address: Option<SocketAddr>,
    subject: Subject,
}

impl Admin {
    pub(crate) fn start(args: &DaemonArgs, default_port: u16) -> anyhow::Result<Self> {
        let bind = |address| {
            TcpListener::bind(address)
                .with_context(|| format!("cannot listen on {address} for --admin"))
        };
        let listener = match args.admin {
            Some(OrOff(address)) => address.map(bind).transpose()?,
            // A second daemon on one host should start, although the first has the default port.
            None => bind((Ipv4Addr::LOCALHOST, default_port).into())
                .inspect_err(|error| warn!("{error:#}; going on without an admin port"))
                .ok(),
        };
        let address = listener.as_ref().map(TcpListener::local_addr).transpose()?;
        let subject = Subject::default();
        if let Some(listener) = listener {
            listener.set_nonblocking(true)?;
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let listener =
                runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
            let serving = serve(listener, Arc::clone(&subject));
            super::spawn("admin", move || runtime.block_on(serving))?;
        }
        Ok(Self { address, subject })
    }

    pub(crate) fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Reports on `daemon` for as long as that lives.
    pub(crate) fn observe(&self, daemon: &Arc<impl Observed + 'static>) {
        let _ = self.subject.set(Arc::downgrade(daemon) as _);
    }
}

async fn serve(listener: tokio::net::TcpListener, subject: Subject) {
    let mut connections = JoinSet::new();
    loop {
        while connections.len() >= MAX_CONNECTIONS {
            connections.join_next().await;
        }
        let Ok((mut stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let subject = Arc::clone(&subject);
        let service = service_fn(move |request: Request<_>| {
            let daemon = subject.get().and_then(Weak::upgrade);
            std::future::ready(Ok::<_, Infallible>(answer(request.uri().path(), daemon)))
        });
        let mut builder = http1::Builder::new();
        builder.keep_alive(false).max_buf_size(16 * 1024);
        connections.spawn(tokio::time::timeout(CONNECTION_TIME, async move {
            skip_proxy_header(&mut stream).await?;
            builder.serve_connection(TokioIo::new(stream), service).await.ok()
        }));
    }
}

/// A load balancer sends its health checks as it sends everything else. No method of HTTP that this
/// port answers begins as a PROXY header does.
async fn skip_proxy_header(stream: &mut TcpStream) -> Option<()> {
    let mut start = [0; 2];
    while stream.peek(&mut start).await.ok()? == 1 {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    if matches!(&start, b"PR" | b"\r\n") {
        ProxyHeader::read(stream).await?;
    }
    Some(())
}

fn answer(path: &str, daemon: Option<Arc<dyn Observed>>) -> Response<String> {
    let plain = |status, text: &str| (status, "text/plain; charset=utf-8", format!("{text}\n"));
    let (status, kind, body) = match (path, daemon) {
        ("/healthz", _) => plain(StatusCode::OK, "ok"),
        ("/readyz" | "/metrics", None) => plain(StatusCode::SERVICE_UNAVAILABLE, "not serving"),
        ("/readyz", Some(daemon)) => match daemon.readiness() {
            Ok(()) => plain(StatusCode::OK, "ready"),
            Err(why) => plain(StatusCode::SERVICE_UNAVAILABLE, &why),
        },
        ("/metrics", Some(daemon)) => {
            let (mut metrics, help) = (daemon.metrics(), "Log lines that could not be written");
            metrics.counter("log_lines_dropped", help, [(Vec::new(), log::dropped())]);
            (StatusCode::OK, OPEN_METRICS, metrics.render(daemon.prefix()))
        }
        _ => plain(StatusCode::NOT_FOUND, "the paths are /metrics, /healthz and /readyz"),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}
