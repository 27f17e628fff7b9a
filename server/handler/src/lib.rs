//! The server: it takes HTTPS requests, decides who may ask, and gets Salt2 from the engines.
//!
//! A request goes from `net/` (accept, TLS) to `http/` (parse, authorize, reply), which asks
//! `engines/` (the links). `core` puts one of each on a thread, and they read the registry from
//! memory. `dispatch/`, `limiter` and `guesses` decide, and know no socket or clock. `registrar/` and `alerts/`
//! run beside the cores, and are the only ones that ever wait for others.

mod alerts;
mod certificate;
mod core;
mod directory;
mod dispatch;
mod engines;
mod error;
mod fleet;
mod guesses;
mod http;
mod limiter;
mod meters;
mod net;
mod registrar;
mod server;
mod settings;
mod stats;

pub use alerts::{Mail, Sms};
pub use certificate::Certificate;
pub use dispatch::Standing;
pub use engines::ask_engine;
pub use error::Error;
pub use http::{Nonce, Path, Refusal, Route};
pub use meters::{APP_COUNTS, ENGINE_COUNTS, GUARD_COUNTS, LATENCY_BOUNDS_US};
pub use net::proxy::ProxyHeader;
pub use server::Server;
pub use settings::{Limits, Settings};
pub use stats::{EngineStats, Stats};
