//! Who may ask, and how often.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use blindhash_packet::{Hash1, Indexer};
use blindhash_registry::App;

use super::path::Path;
use super::response::{Denial, Refusal};
use crate::directory::Entry;
use crate::fleet::Fleet;
use crate::limiter::Admission;
use crate::meters::AppCount;

/// One core's gate.
pub(crate) struct Gate {
    pub(crate) core: usize,
    pub(crate) fleet: Arc<Fleet>,
}

/// An enabled app, asked for from an allowed address.
pub(super) struct Known<'a>(&'a Entry);

/// A request that has passed every check. Only such a one can be sent to an engine.
pub(super) struct Authorized<'a> {
    entry: &'a Entry,
    indexer: Indexer,
    version: u32,
}

impl Gate {
    pub(super) fn identify<'a>(
        &self,
        entry: &'a Entry,
        from: IpAddr,
    ) -> Result<Known<'a>, Refusal> {
        let allow = &entry.app.settings.allow;
        if !allow.is_empty() && !allow.iter().any(|subnet| subnet.contains(from)) {
            entry.meter.count(self.core, AppCount::IpRejected);
            return Err(Refusal::Address);
        }
        entry.app.enabled.then_some(Known(entry)).ok_or(Refusal::Disabled)
    }

    pub(super) fn authorize<'a>(
        &self,
        Known(entry): Known<'a>,
        path: &Path,
        hash1: &Hash1,
        now: Instant,
    ) -> Result<Authorized<'a>, Denial> {
        let (latest, _) = entry.app.latest();
        let version = path.version.map_or(latest, u32::from);
        if version > latest {
            return Err(Refusal::UnknownVersion.into());
        }
        self.limit(entry, now)?;
        entry.meter.count(self.core, AppCount::Authorized);
        Ok(Authorized { entry, indexer: path.app_id.indexer(hash1), version })
    }

    fn limit(&self, Entry { limit, meter, .. }: &Entry, now: Instant) -> Result<(), Denial> {
        let Some(limit) = *limit else { return Ok(()) };
        let now = self.fleet.clock(now);
        match meter.bucket.take(limit, self.fleet.weight(now), now) {
            Admission::Baseline => {}
            Admission::Burst => meter.count(self.core, AppCount::Burst),
            Admission::Exceeded(wait) => {
                meter.count(self.core, AppCount::RateExceeded);
                return Err(Denial { refusal: Refusal::Rate, wait });
            }
        }
        Ok(())
    }
}

impl Known<'_> {
    pub(super) fn app(&self) -> &App {
        &self.0.app
    }
}

impl<'a> Authorized<'a> {
    pub(super) fn into_parts(self) -> (&'a Entry, Indexer, u32) {
        (self.entry, self.indexer, self.version)
    }
}
