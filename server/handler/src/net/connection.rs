//! One client's connection: the PROXY header, TLS, and then HTTP/1.1.

use std::cell::Cell;
use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use blindhash_registry::Subnet;
use hyper::Request;
use hyper::header::{CONNECTION, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::acceptor::Accepted;
use super::proxy::ProxyHeader;
use super::table::{Phase, State, Table};
use super::turns::Turns;
use crate::http::{Ends, Handler};

/// The most that a request's line and headers may have together.
const MAX_HEAD_BYTES: usize = 16 * 1024;

/// What one core's connections go through.
pub(crate) struct Reception {
    /// The peers that begin with a PROXY header.
    pub(crate) proxy_protocol: Vec<Subnet>,
    pub(crate) tls: TlsAcceptor,
    pub(crate) handshakes: Turns,
    pub(crate) handler: Handler,
    /// Whether the server is stopping, so that each response is its connection's last.
    pub(crate) draining: Cell<bool>,
}

impl Reception {
    /// Takes on a connection.
    pub(crate) fn admit(self: &Rc<Self>, table: &Rc<Table>, accepted: Accepted) {
        table.admit(|state| serve(Rc::clone(self), accepted, state));
    }
}

/// What goes wrong on a connection is the client's affair, and hyper's errors are not for a log.
async fn serve(
    reception: Rc<Reception>,
    Accepted { stream, seat }: Accepted,
    state: Rc<State>,
) -> Option<()> {
    let (Reception { proxy_protocol, tls, handshakes, handler, draining }, _seat) =
        (&*reception, seat);
    let (mut peer, local) =
        (stream.peer_addr().ok()?.ip().to_canonical(), stream.local_addr().ok()?);
    stream.set_nodelay(true).and_then(|()| stream.set_nonblocking(true)).ok()?;
    let mut stream = TcpStream::from_std(stream).ok()?;
    if proxy_protocol.iter().any(|subnet| subnet.contains(peer)) {
        peer = ProxyHeader::read(&mut stream).await?.unwrap_or(peer).to_canonical();
    }
    let stream = handshakes.take(tls.accept(stream)).await.ok()?;
    state.enter(Phase::Header);

    let state = &*state;
    let service = service_fn(move |request: Request<_>| async move {
        state.enter(Phase::Busy);
        let (mut response, is_known) =
            handler.respond(Ends { peer, local }, request.into_parts().0).await;
        state.is_known.set(state.is_known.get() || is_known);
        state.enter(Phase::Idle);
        if draining.get() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Ok::<_, Infallible>(response)
    });
    let mut builder = http1::Builder::new();
    // Head and body go out as one TLS record. The table keeps the time limits, at no cost to a request.
    builder.writev(false).half_close(true).max_buf_size(MAX_HEAD_BYTES).header_read_timeout(None);
    builder.serve_connection(TokioIo::new(Watched { stream, state }), service).await.ok()
}

/// A stream that notes when the next request begins to arrive.
struct Watched<'a, S> {
    stream: S,
    state: &'a State,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if poll.is_ready() && self.state.phase() == Phase::Idle {
            self.state.enter(Phase::Header);
        }
        poll
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<'_, S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
