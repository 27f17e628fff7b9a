//! The admin port: `/state`, `/metrics`, `/healthz` and `/readyz`, in plain HTTP on a thread of their own.

use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Context;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use serde::Serialize;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tracing::warn;

use crate::{Metrics, OrOff, log};

const MAX_CONNECTIONS: usize = 32;
const CONNECTION_TIME: Duration = Duration::from_secs(5);
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A daemon at one moment. All that its admin port says comes from this one value.
pub trait State: Serialize {
    /// `engine` or `server`.
    const DAEMON: &'static str;

    /// The same for Prometheus.
    fn metrics(&self) -> Metrics;

    /// Why it should get no traffic, if it should not.
    fn readiness(&self) -> Result<(), String>;
}

/// The body of `/state`.
#[derive(Serialize)]
struct Published<S> {
    daemon: &'static str,
    version: &'static str,
    log_lines_dropped: u64,
    #[serde(flatten)]
    state: S,
}

/// A status, a type of content and a body.
type Page = (StatusCode, &'static str, String);
/// Gives the page at a path, unless the daemon has stopped.
type Subject = Arc<OnceLock<Box<dyn Fn(&str) -> Option<Page> + Send + Sync>>>;

/// The port. It answers from before the daemon is ready until the process ends.
pub struct Admin {
    address: Option<SocketAddr>,
    subject: Subject,
}

impl Admin {
    /// Listens where `--admin` says, or else on loopback at `default_port` if that is free.
    pub fn start(asked: Option<OrOff<SocketAddr>>, default_port: u16) -> anyhow::Result<Self> {
        let bind = |address| {
            TcpListener::bind(address)
                .with_context(|| format!("cannot listen on {address} for --admin"))
        };
        let listener = match asked {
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
            crate::thread::spawn("admin", move || runtime.block_on(serving))?;
        }
        Ok(Self { address, subject })
    }

    pub(crate) fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Reports on `daemon` for as long as that lives.
    pub fn observe<T: Send + Sync + 'static, S: State + 'static>(
        &self,
        daemon: &Arc<T>,
        look: fn(&T) -> S,
    ) {
        let daemon = Arc::downgrade(daemon);
        let _ = self.subject.set(Box::new(move |path| Some(page(path, look(&*daemon.upgrade()?)))));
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
            std::future::ready(Ok::<_, Infallible>(answer(request.uri().path(), &subject)))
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
    match &start {
        b"PR" => while stream.read_u8().await.ok()? != b'\n' {},
        b"\r\n" => {
            stream.read_exact(&mut [0; 14]).await.ok()?;
            let mut addresses = vec![0; stream.read_u16().await.ok()?.into()];
            stream.read_exact(&mut addresses).await.ok()?;
        }
        _ => {}
    }
    Some(())
}

fn answer(path: &str, subject: &Subject) -> Response<String> {
    let (status, kind, body) = match path {
        "/healthz" => plain(StatusCode::OK, "ok"),
        "/readyz" | "/metrics" | "/state" => (subject.get().and_then(|page| page(path)))
            .unwrap_or_else(|| plain(StatusCode::SERVICE_UNAVAILABLE, "not serving")),
        _ => plain(StatusCode::NOT_FOUND, "the paths are /state, /metrics, /healthz and /readyz"),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}

fn page<S: State>(path: &str, state: S) -> Page {
    let (daemon, version, log_lines_dropped) =
        (S::DAEMON, env!("CARGO_PKG_VERSION"), log::dropped());
    match (path, state.readiness()) {
        ("/readyz", Ok(())) => plain(StatusCode::OK, "ready"),
        ("/readyz", Err(why)) => plain(StatusCode::SERVICE_UNAVAILABLE, &why),
        ("/metrics", _) => {
            let (mut metrics, help) = (state.metrics(), "Log lines that could not be written");
            metrics.counter("log_lines_dropped", help, [(Vec::new(), log_lines_dropped)]);
            (StatusCode::OK, OPEN_METRICS, metrics.render(&format!("blindhash_{daemon}")))
        }
        _ => {
            let json =
                serde_json::to_string(&Published { daemon, version, log_lines_dropped, state });
            (
                StatusCode::OK,
                "application/json",
                json.expect("a state has only text for keys") + "\n",
            )
        }
    }
}

fn plain(status: StatusCode, text: &str) -> Page {
    (status, "text/plain; charset=utf-8", format!("{text}\n"))
}
