//! The request path: parse, authorize, dispatch, reply. It reads only memory.

mod forwarded;
mod gate;
mod lookup;
mod nonce;
mod path;
mod refusals;
mod response;

use std::cell::RefCell;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use blindhash_registry::Subnet;
use hyper::Method;
use hyper::header::HOST;
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

pub(crate) use gate::Gate;
pub use nonce::Nonce;
pub use path::{Path, Route};
pub(crate) use refusals::Refusals;
pub use response::Refusal;
pub(crate) use response::Response;

use crate::directory::{Directory, Entry};
use crate::engines::Engines;
use response::Denial;

/// One core's handler of requests.
pub(crate) struct Handler {
    pub(crate) core: usize,
    /// The peers whose `X-Forwarded-For` is believed.
    pub(crate) proxies: Vec<Subnet>,
    /// With the `Rc`, a request touches no count that another core does.
    #[allow(clippy::redundant_allocation, reason = "a request must not touch a shared count")]
    pub(crate) directory: RefCell<Rc<Arc<Directory>>>,
    pub(crate) gate: Gate,
    pub(crate) engines: Rc<Engines>,
    pub(crate) refusals: Arc<Refusals>,
}

/// The two ends of a connection.
#[derive(Clone, Copy)]
pub(crate) struct Ends {
    /// The client, by the PROXY header if there was one.
    pub(crate) peer: IpAddr,
    pub(crate) local: SocketAddr,
}

/// What has been found out about a request's sender.
struct Sender<'a> {
    address: IpAddr,
    app: Option<&'a Entry>,
    /// Whether the app is enabled, the address allowed, and any token that it needs shown.
    is_known: bool,
}

impl Handler {
    /// Takes up a new directory.
    pub(crate) fn follow(&self, directory: Arc<Directory>) {
        self.engines.follow(&directory);
        self.directory.replace(Rc::new(directory));
    }

    /// Responds to a request, and says whether it came from a known client.
    pub(crate) async fn respond(&self, ends: Ends, request: Parts) -> (Response, bool) {
        let (directory, now) = (Rc::clone(&self.directory.borrow()), Instant::now());
        let mut sender = Sender { address: ends.peer, app: None, is_known: false };
        let answer = self.answer(&directory, ends.local, request, &mut sender, now).await;
        let response = answer.unwrap_or_else(|denial| {
            let app = sender.app.map(|entry| &entry.name);
            self.refusals.note(self.core, denial.refusal, app, sender.address, now);
            denial.response()
        });
        (response, sender.is_known)
    }

    async fn answer<'a>(
        &self,
        directory: &'a Directory,
        local: SocketAddr,
        request: Parts,
        sender: &mut Sender<'a>,
        now: Instant,
    ) -> Result<Response, Denial> {
        sender.address = forwarded::client(sender.address, &request.headers, &self.proxies)
            .ok_or(Refusal::ForwardedFor)?;
        if request.method != Method::GET {
            return Err(Refusal::Method.into());
        }
        let route = Route::parse(request.uri.path())?;
        let nonce = request.uri.query().and_then(Nonce::find);

        sender.app = directory.apps.get(&route.path.app_id.digest());
        let entry = sender.app.ok_or(Refusal::UnknownApp)?;
        let known = self.gate.identify(entry, sender.address, &request.headers)?;
        sender.is_known = true;
        let Some(hash1) = &route.path.hash1 else {
            return Ok(response::settings(known.app(), &host(&request, local), nonce));
        };
        let (authorized, toll) = self.gate.authorize(known, &route, hash1, now)?;
        // hyper reuses the request's buffers once they are free.
        drop((request, route));

        let (asked, newer) = lookup::ask(&self.engines, self.core, authorized, now).await?;
        self.gate.settle(toll, &asked.0, now)?;
        Ok(response::salts(&asked, newer.as_ref(), nonce))
    }
}

/// The host that was asked, or else the address that it was reached at.
fn host(request: &Parts, local: SocketAddr) -> String {
    let header = || Authority::try_from(request.headers.get(HOST)?.as_bytes()).ok();
    let named = request.uri.authority().cloned().or_else(header);
    let named = named.filter(|host| !host.as_str().contains('@') && !host.host().is_empty());
    let local = SocketAddr::new(local.ip().to_canonical(), local.port());
    named.map_or_else(|| local.to_string(), |host| host.to_string())
}
