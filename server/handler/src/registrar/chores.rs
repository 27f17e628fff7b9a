//! The pace of the two threads, and their way into the registry.

use std::time::{Duration, Instant};

use blindhash_registry::Registry;

use crate::settings::Settings;

pub(super) const TURN: Duration = Duration::from_millis(200);
pub(super) const RECONNECT: Duration = Duration::from_secs(1);

pub(super) type Result<T = (), E = blindhash_registry::Error> = std::result::Result<T, E>;

/// When a chore is next due.
pub(super) struct Every(Duration, Instant);

impl Every {
    /// It is first due now.
    pub(super) fn new(interval: Duration) -> Self {
        Self(interval, Instant::now())
    }

    /// It is first due after one interval.
    pub(super) fn after(interval: Duration) -> Self {
        Self(interval, Instant::now() + interval)
    }

    pub(super) fn is_due(&mut self) -> bool {
        let due = Instant::now() >= self.1;
        if due {
            self.1 = Instant::now() + self.0;
        }
        due
    }
}

pub(super) fn open(settings: &Settings) -> Result<Registry> {
    Ok(Registry::open(&settings.registry)?.with_key(settings.registry_key.clone()))
}
