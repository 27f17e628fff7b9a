//! What the server publishes about an app, and how patient a request is.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Deserialize;

use super::Address;
use crate::{Error, EscrowError, EscrowPublicKey};

const MAX_SERVERS: usize = 32;
const MAX_RETRIES: u32 = 10;
const TIMEOUTS: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(60);

#[derive(Clone, Copy, Default)]
pub(crate) struct Patience {
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: Option<u32>,
}

pub(crate) struct Settings {
    pub(super) servers: Vec<Address>,
    pub(super) patience: Patience,
    pub(super) version: Option<u32>,
    /// A bad key stops enrolment with that key, and must not stop logins.
    pub(crate) escrow_key: Option<Result<EscrowPublicKey, EscrowError>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Json {
    servers: Vec<String>,
    version: Option<u32>,
    timeout: Option<u64>,
    retries: Option<u32>,
    public_key: Option<String>,
}

impl Patience {
    pub(super) fn check(self) -> Result<(), Error> {
        if self.timeout.is_some_and(|timeout| !TIMEOUTS.contains(&timeout)) {
            return Err(Error::Invalid("the timeout must be from 1 ms to 60 s"));
        }
        if self.retries > Some(MAX_RETRIES) {
            return Err(Error::Invalid("there can be at most 10 retries"));
        }
        Ok(())
    }
}

impl Settings {
    pub(super) fn read(body: &[u8]) -> Result<Self, &'static str> {
        let json: Json =
            serde_json::from_slice(body).map_err(|_| "the response is not an app's settings")?;
        let timeout = json.timeout.filter(|&ms| ms > 0).map(Duration::from_millis);
        let servers = json.servers.iter().filter_map(|server| server.parse().ok());
        Ok(Self {
            servers: servers.take(MAX_SERVERS).collect(),
            patience: Patience {
                timeout: timeout.map(|timeout| timeout.min(*TIMEOUTS.end())),
                retries: json.retries.map(|retries| retries.min(MAX_RETRIES)),
            },
            version: json.version,
            escrow_key: json.public_key.map(|hex| hex.parse()),
        })
    }
}
