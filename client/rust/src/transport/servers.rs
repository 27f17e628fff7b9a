//! Which server to ask next. It takes the time as an argument and does no I/O.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Address, Patience, Settings};
use crate::Error;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(2);
const DEFAULT_RETRIES: u32 = 2;
/// How long a server that failed stays at the back of the queue.
const PENALTY: Duration = Duration::from_secs(30);
const REFRESH_AFTER_SUCCESS: Duration = Duration::from_secs(300);
const REFRESH_AFTER_FAILURE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Servers {
    configured: Vec<Address>,
    patience: Patience,
    settings: Option<Arc<Settings>>,
    refresh_at: Option<Instant>,
    failed_at: HashMap<Address, Instant>,
}

/// The attempts that one request may make.
pub(super) struct Plan {
    /// Never empty. Each server comes with whether this request already asked it.
    queue: VecDeque<(Address, bool)>,
    attempts_left: usize,
    error: Option<Error>,
    pub(super) timeout: Duration,
}

impl Servers {
    pub(super) fn new(configured: Vec<Address>, patience: Patience) -> Self {
        Self { configured, patience, settings: None, refresh_at: None, failed_at: HashMap::new() }
    }

    /// The published servers in their order, then the configured ones, with recent failures last.
    pub(super) fn plan(&self, now: Instant) -> Plan {
        let published = self.settings.iter().flat_map(|settings| &settings.servers);
        let mut queue = Vec::new();
        for server in published.chain(&self.configured) {
            if queue.iter().all(|(queued, _)| queued != server) {
                queue.push((server.clone(), false));
            }
        }
        queue.sort_by_key(|(server, _)| {
            self.failed_at.get(server).filter(|&&at| now < at + PENALTY)
        });

        let app = self.settings.as_ref().map(|settings| settings.patience).unwrap_or_default();
        let retries = self.patience.retries.or(app.retries).unwrap_or(DEFAULT_RETRIES);
        Plan {
            attempts_left: queue.len().max(retries as usize + 1),
            queue: queue.into(),
            error: None,
            timeout: self.patience.timeout.or(app.timeout).unwrap_or(DEFAULT_TIMEOUT),
        }
    }

    /// A plan of one attempt, for the first caller to ask after the settings have grown old.
    pub(super) fn claim_refresh(&mut self, now: Instant) -> Option<Plan> {
        if self.refresh_at.is_some_and(|at| now < at) {
            return None;
        }
        self.refresh_at = Some(now + REFRESH_AFTER_FAILURE);
        // A published timeout that is too short must not keep its own correction from arriving.
        let plan = self.plan(now);
        let timeout = self.patience.timeout.unwrap_or(plan.timeout.max(DEFAULT_TIMEOUT));
        Some(Plan { attempts_left: 1, timeout, ..plan })
    }

    pub(super) fn learn(&mut self, settings: Arc<Settings>, now: Instant) {
        self.settings = Some(settings);
        self.refresh_at = Some(now + REFRESH_AFTER_SUCCESS);
        self.failed_at.retain(|_, at| now < *at + PENALTY);
    }

    pub(super) fn settings(&self) -> Option<Arc<Settings>> {
        self.settings.clone()
    }

    /// Takes in how an attempt ended. A server that refuses or is busy is still up.
    pub(super) fn note(&mut self, server: &Address, error: Option<&Error>, now: Instant) {
        match error {
            Some(Error::Unavailable { .. } | Error::Certificate { .. }) => {
                self.failed_at.insert(server.clone(), now)
            }
            _ => self.failed_at.remove(server),
        };
    }
}

impl Plan {
    pub(super) fn once(self) -> Self {
        Self { attempts_left: 1, ..self }
    }

    /// The server to ask, and whether this request has asked it before.
    pub(super) fn current(&self) -> (Address, bool) {
        self.queue[0].clone()
    }

    /// Moves on from the current server, or gives the error that ends the request.
    pub(super) fn fail(&mut self, error: Error) -> Result<(), Error> {
        // Each server counts for itself, so asking the next would multiply the limit.
        if error.is_account_limit() {
            return Err(error);
        }
        if let (Some((server, _)), Error::Unavailable { .. }) = (self.queue.pop_front(), &error) {
            self.queue.push_back((server, true));
        }
        let error = match self.error.take() {
            Some(earlier) if weight(&earlier) > weight(&error) => earlier,
            _ => error,
        };
        self.attempts_left -= 1;
        if self.attempts_left == 0 || self.queue.is_empty() {
            return Err(error);
        }
        self.error = Some(error);
        Ok(())
    }
}

/// A server's own words say more than another server's silence.
fn weight(error: &Error) -> u8 {
    match error {
        Error::Busy { .. } => 2,
        Error::Refused { .. } => 1,
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn servers(now: Instant) -> Servers {
        let mut servers = Servers::new(vec!["seed".parse().unwrap()], Patience::default());
        let settings = Settings::read(br#"{"servers":["a","b","a"],"retries":3}"#).unwrap();
        servers.learn(Arc::new(settings), now);
        servers
    }

    fn attempts(mut plan: Plan) -> Vec<String> {
        let mut asked = Vec::new();
        loop {
            let (server, _) = plan.current();
            asked.push(server.to_string());
            if plan.fail(server.unavailable("down")).is_err() {
                return asked;
            }
        }
    }

    #[test]
    fn a_failed_server_goes_last_until_its_penalty_ends() {
        let now = Instant::now();
        let mut servers = servers(now);
        let first: Address = "a".parse().unwrap();
        servers.note(&first, Some(&first.unavailable("down")), now);
        assert_eq!(attempts(servers.plan(now)), ["b", "seed", "a", "b"]);
        assert_eq!(attempts(servers.plan(now + PENALTY)), ["a", "b", "seed", "a"]);
    }

    #[test]
    fn one_caller_refreshes_old_settings() {
        let now = Instant::now();
        let mut servers = servers(now);
        assert!(servers.claim_refresh(now).is_none());
        let later = now + REFRESH_AFTER_SUCCESS;
        assert_eq!(attempts(servers.claim_refresh(later).unwrap()), ["a"]);
        assert!(servers.claim_refresh(later).is_none());
        assert!(servers.claim_refresh(later + REFRESH_AFTER_FAILURE).is_some());
    }
}
