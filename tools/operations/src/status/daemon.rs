//! Asking a daemon's admin port for its state.

use std::io::ErrorKind;
use std::net::SocketAddr;

use anyhow::{Context, anyhow, bail};
use blindhash_engine_daemon::EngineState;
use blindhash_server_daemon::ServerState;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::body::Bytes;
use hyper::header::HOST;
use hyper::{Request, StatusCode};
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use tokio::net::TcpStream;

/// Far above what 64 mounts or 10,000 apps come to.
const MAX_PAGE_BYTES: usize = 32_000_000;
const NO_ADMIN_PORT: &str = "what answers is not an admin port";

/// What is behind an admin port.
pub(super) enum Daemon {
    /// Nothing listens there.
    Absent,
    /// It does not serve yet.
    Starting,
    Engine(EngineState),
    Server(ServerState),
    /// It is of a release that has no `/state`.
    Earlier {
        kind: &'static str,
        readiness: Result<(), String>,
    },
}

#[derive(Deserialize)]
struct Kind {
    daemon: String,
}

pub(super) fn ask(address: SocketAddr) -> anyhow::Result<Daemon> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let get = |path| runtime.block_on(get(address, path));
    let refused = |error: &anyhow::Error| {
        error
            .downcast_ref::<std::io::Error>()
            .is_some_and(|it| it.kind() == ErrorKind::ConnectionRefused)
    };
    match get("/state") {
        Err(error) if refused(&error) => Ok(Daemon::Absent),
        Err(error) => Err(error),
        Ok((StatusCode::SERVICE_UNAVAILABLE, _)) => Ok(Daemon::Starting),
        Ok((StatusCode::OK, json)) => parse(&json).context(NO_ADMIN_PORT),
        Ok((StatusCode::NOT_FOUND, _)) => earlier(get("/metrics")?, get("/readyz")?),
        Ok(_) => bail!(NO_ADMIN_PORT),
    }
}

fn parse(json: &str) -> Option<Daemon> {
    match &*serde_json::from_str::<Kind>(json).ok()?.daemon {
        "engine" => serde_json::from_str(json).ok().map(Daemon::Engine),
        "server" => serde_json::from_str(json).ok().map(Daemon::Server),
        _ => None,
    }
}

fn earlier(metrics: (StatusCode, String), ready: (StatusCode, String)) -> anyhow::Result<Daemon> {
    if metrics.0 == StatusCode::SERVICE_UNAVAILABLE {
        return Ok(Daemon::Starting);
    }
    let is_its = |kind: &&str| metrics.1.contains(&format!("\nblindhash_{kind}_"));
    let kind = ["engine", "server"].into_iter().find(is_its).context(NO_ADMIN_PORT)?;
    let why = || ready.1.trim().chars().take(200).flat_map(char::escape_debug).collect();
    Ok(Daemon::Earlier { kind, readiness: ready.0.is_success().then_some(()).ok_or_else(why) })
}

async fn get(address: SocketAddr, path: &str) -> anyhow::Result<(StatusCode, String)> {
    let stream = TokioIo::new(TcpStream::connect(address).await?);
    let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
    tokio::spawn(connection);
    let request =
        Request::get(path).header(HOST, address.to_string()).body(Empty::<Bytes>::new())?;
    let response = sender.send_request(request).await.context("what answers is not HTTP")?;
    let (status, body) = (response.status(), Limited::new(response.into_body(), MAX_PAGE_BYTES));
    let body = body.collect().await.map_err(|error| anyhow!(error))?.to_bytes();
    Ok((status, String::from_utf8_lossy(&body).into()))
}
