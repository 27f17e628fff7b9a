//! What an operator chooses.

use std::net::SocketAddr;
use std::time::Duration;

use blindhash_registry::{SealKey, Subnet, Target};

use crate::{Error, Mail, Sms};

/// The settings of a [`Server`](crate::Server).
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The address for HTTPS.
    pub listen: SocketAddr,
    /// A SQLite file or a `postgres://` URL.
    pub registry: String,
    /// The key that the registry is sealed with.
    pub registry_key: Option<SealKey>,
    /// The cores to run on, one thread each.
    pub cores: Vec<usize>,
    /// Whether engines may be at other addresses than loopback. The packets hold keys in the clear.
    pub private_network: bool,
    /// The peers that begin each connection with a PROXY header.
    pub proxy_protocol: Vec<Subnet>,
    /// The peers whose `X-Forwarded-For` is believed.
    pub forwarded_for: Vec<Subnet>,
    /// The limits on clients and engines.
    pub limits: Limits,
    /// How long counts stay in the registry.
    pub keep_counts: Duration,
    /// Who is told of a lost engine.
    pub notify: Vec<Target>,
    /// How email is sent.
    pub mail: Option<Mail>,
    /// How SMS is sent.
    pub sms: Option<Sms>,
}

/// How many connections there may be, and how long each step may take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Open connections, over all cores.
    pub connections: usize,
    /// From the connection to the end of the TLS handshake.
    pub handshake: Duration,
    /// From the start of a request to the end of its headers.
    pub header: Duration,
    /// From a response to the next request.
    pub idle: Duration,
    /// From a request to the engines' answer, retries included.
    pub deadline: Duration,
}

impl Settings {
    /// The default settings.
    pub fn new(listen: SocketAddr, registry: String, cores: Vec<usize>) -> Self {
        Self {
            listen,
            registry,
            registry_key: None,
            cores,
            private_network: false,
            proxy_protocol: Vec::new(),
            forwarded_for: Vec::new(),
            limits: Limits::default(),
            keep_counts: Duration::from_secs(90 * 24 * 3600),
            notify: Vec::new(),
            mail: None,
            sms: None,
        }
    }

    /// Refuses settings that cannot work, without touching the registry.
    pub fn check(&self) -> Result<(), Error> {
        let has = |kind: fn(&Target) -> bool| self.notify.iter().any(kind);
        let rules = [
            ((1..=1024).contains(&self.cores.len()), "a server runs on 1 to 1024 cores"),
            (
                (1..=1_000_000).contains(&self.limits.connections),
                "--max-connections is 1 to 1000000",
            ),
            (
                (20..=60_000).contains(&self.limits.deadline.as_millis()),
                "--deadline is 20ms to 60s",
            ),
            (
                self.mail.is_some() || !has(|t| matches!(t, Target::Email(_))),
                "--notify mailto: needs --smtp",
            ),
            (
                self.sms.is_some() || !has(|t| matches!(t, Target::Sms(_))),
                "--notify sms: needs --sms-account",
            ),
        ];
        rules
            .into_iter()
            .try_for_each(|(kept, rule)| kept.then_some(()).ok_or(Error::Settings(rule)))
    }
}

impl Default for Limits {
    /// TapLink's Node client gives up after 500 ms, and keeps idle connections for 30 s.
    fn default() -> Self {
        Self {
            connections: 10_000,
            handshake: Duration::from_secs(5),
            header: Duration::from_secs(10),
            idle: Duration::from_secs(75),
            deadline: Duration::from_millis(400),
        }
    }
}
