//! Who may ask, and how often.

use std::hint::black_box;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use blindhash_packet::{Hash1, Indexer, Salt2};
use blindhash_registry::{AccountLimit, App, TokenDigest};
use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;

use super::path::Route;
use super::response::{Denial, Refusal};
use crate::directory::Entry;
use crate::fleet::Fleet;
use crate::guesses::{Guesses, Locked, Subject};
use crate::limiter::Admission;
use crate::meters::{AppCount, GuardCount};

/// One core's gate.
pub(crate) struct Gate {
    pub(crate) core: usize,
    pub(crate) fleet: Arc<Fleet>,
}

/// An enabled app, asked for from an allowed address and with any token that it needs.
pub(super) struct Known<'a>(&'a Entry);

/// A request that has passed every check. Only such a one can be sent to an engine.
pub(super) struct Authorized<'a> {
    entry: &'a Entry,
    indexer: Indexer,
    /// The one that the request names.
    version: Option<u32>,
}

/// What an authorized request owes before its answer may go out.
#[must_use]
pub(super) struct Toll<'a> {
    entry: &'a Entry,
    account: Option<(&'a Guesses, Subject, AccountLimit)>,
}

impl Gate {
    pub(super) fn identify<'a>(
        &self,
        entry: &'a Entry,
        from: IpAddr,
        headers: &HeaderMap,
    ) -> Result<Known<'a>, Refusal> {
        let allow = &entry.app.settings.allow;
        if !allow.is_empty() && !allow.iter().any(|subnet| subnet.contains(from)) {
            entry.meter.count(self.core, AppCount::IpRejected);
            return Err(Refusal::Address);
        }
        self.check_token(entry, bearer(headers))?;
        entry.app.enabled.then_some(Known(entry)).ok_or(Refusal::Disabled)
    }

    pub(super) fn authorize<'a>(
        &self,
        Known(entry): Known<'a>,
        Route { path, account }: &Route,
        hash1: &Hash1,
        now: Instant,
    ) -> Result<(Authorized<'a>, Toll<'a>), Denial> {
        let (latest, _) = entry.app.latest();
        let version = path.version.map(u32::from);
        if version > Some(latest) {
            return Err(Refusal::UnknownVersion.into());
        }
        if account.is_none() && entry.app.settings.require_account {
            entry.meter.count_guard(self.core, GuardCount::AccountRejected);
            return Err(Refusal::NoAccount.into());
        }
        let limited =
            entry.account_limit.as_ref().zip(*account).map(|((limit, table), account)| {
                (&**table, table.subject(&entry.app.digest, &account), *limit)
            });
        // This comes first, so that a locked account cannot use up the app's rate.
        if let Some((table, who, limit)) = limited {
            table
                .check(who, limit, self.fleet.clock(now))
                .map_err(|it| self.lock_out(entry, who, it))?;
        }
        self.limit(entry, now)?;
        entry.meter.count(self.core, AppCount::Authorized);
        if account.is_none() {
            entry.meter.count_guard(self.core, GuardCount::NoAccount);
        }
        let derive = || match account {
            Some(account) => path.app_id.account_indexer(account, black_box(hash1)),
            None => path.app_id.indexer(black_box(hash1)),
        };
        let indexer = derive();
        // Only a login at the latest version gets nothing that may be stored.
        if version != Some(latest) && derive() != indexer {
            entry.meter.count(self.core, AppCount::Timeouts);
            return Err(Refusal::Disagreement.into());
        }
        Ok((Authorized { entry, indexer, version }, Toll { entry, account: limited }))
    }

    /// Charges the account for an answer.
    pub(super) fn settle(&self, toll: Toll<'_>, salt2: &Salt2, now: Instant) -> Result<(), Denial> {
        let Some((table, who, limit)) = toll.account else { return Ok(()) };
        let charged = table.charge(who, limit, salt2, self.fleet.clock(now));
        // A thief who stops here is never refused, and must be noticed all the same.
        if charged.map_err(|locked| self.lock_out(toll.entry, who, locked))? == 0 {
            toll.entry.meter.note_locked(who.account);
            toll.entry.meter.count_guard(self.core, GuardCount::AccountLocked);
        }
        Ok(())
    }

    fn check_token(&self, entry: &Entry, shown: Option<&[u8]>) -> Result<(), Refusal> {
        if let Some(meter) = shown.and_then(|token| entry.token(&TokenDigest::of(token))) {
            meter.note_use();
        } else if entry.app.settings.require_token {
            entry.meter.count_guard(self.core, GuardCount::TokenRejected);
            return Err(if shown.is_some() { Refusal::Token } else { Refusal::NoToken });
        } else {
            entry.meter.count_guard(self.core, GuardCount::NoToken);
        }
        Ok(())
    }

    fn lock_out(&self, entry: &Entry, who: Subject, Locked(wait): Locked) -> Denial {
        entry.meter.note_locked(who.account);
        entry.meter.count_guard(self.core, GuardCount::AccountLimited);
        Denial { refusal: Refusal::AccountLimit, wait }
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
    pub(super) fn into_parts(self) -> (&'a Entry, Indexer, Option<u32>) {
        (self.entry, self.indexer, self.version)
    }
}

/// RFC 6750, section 2.1. The scheme may be in any letter case.
fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, token) =
        headers.get(AUTHORIZATION)?.as_bytes().split_at_checked("Bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"Bearer ").then(|| token.trim_ascii())
}
