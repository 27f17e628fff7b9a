//! Moving the cores' counts into the registry, and the alerts that their totals raise.

use std::collections::BTreeMap;
use std::time::Duration;

use blindhash_registry::{CountRow, INTERVAL_SECONDS, Registry, TokenDigest};

use super::chores::Result;
use crate::alerts::{Alert, Notifier};
use crate::directory::Directory;
use crate::{APP_COUNTS, ENGINE_COUNTS, GUARD_COUNTS};

/// The most rows in one transaction.
const BATCH_ROWS: usize = 2000;

/// The counts that the registry has yet to get.
#[derive(Default)]
pub(super) struct Books {
    /// By the interval's start, the subject and the count's name.
    waiting: BTreeMap<(u64, String, &'static str), u64>,
    /// The batch that was last sent, until the registry has said that it has it.
    unconfirmed: Vec<CountRow>,
    batch: u64,
    /// When each token was last used, in ms since 1970.
    token_uses: Vec<(TokenDigest, u64)>,
}

impl Books {
    pub(super) fn gather(&mut self, directory: &Directory, now_s: u64, keep: Duration) {
        let start_s = now_s - now_s % INTERVAL_SECONDS;
        let mut add = |subject: &dyn ToString, names: &[&'static str], amounts: &[u64]| {
            for (name, amount) in names.iter().zip(amounts).filter(|(_, amount)| **amount > 0) {
                *self.waiting.entry((start_s, subject.to_string(), name)).or_default() += amount;
            }
        };
        for app in directory.apps.values() {
            add(&app.name, &APP_COUNTS, &app.meter.counts.take());
            add(&app.name, &GUARD_COUNTS, &app.meter.guards.take());
            for (digest, _) in app.tokens.iter().filter(|(_, meter)| meter.take()) {
                self.token_uses.retain(|(noted, _)| noted != digest);
                self.token_uses.push((digest.clone(), now_s * 1000));
            }
        }
        for ((_, address), meter) in &directory.engines {
            add(address, &ENGINE_COUNTS, &meter.counts.take());
        }
        let oldest = start_s.saturating_sub(keep.as_secs());
        while let Some(expired) = self.waiting.first_entry().filter(|entry| entry.key().0 < oldest)
        {
            expired.remove();
        }
    }

    pub(super) fn write(
        &mut self,
        registry: &Registry,
        server: &str,
        directory: &Directory,
        notifier: &Notifier,
    ) -> Result {
        while !self.waiting.is_empty() || !self.unconfirmed.is_empty() {
            if self.unconfirmed.is_empty() {
                let rows = std::iter::from_fn(|| self.waiting.pop_first()).take(BATCH_ROWS);
                self.unconfirmed.extend(rows.map(|((start_s, subject, name), amount)| CountRow {
                    subject,
                    start_s,
                    name: name.into(),
                    amount,
                }));
                self.batch += 1;
            }
            let totals = registry.add_counts(server, self.batch, &self.unconfirmed)?;
            for (row, total) in self.unconfirmed.iter().zip(totals) {
                raise_alert(row, total, registry, directory, notifier)?;
            }
            self.unconfirmed.clear();
        }
        if !self.token_uses.is_empty() {
            registry.note_token_uses(&self.token_uses)?;
            self.token_uses.clear();
        }
        Ok(())
    }
}

/// Alerts an app's targets, if `total` has reached its threshold and no server has just done so.
fn raise_alert(
    row: &CountRow,
    total: u64,
    registry: &Registry,
    directory: &Directory,
    notifier: &Notifier,
) -> Result {
    let (kind, what) = match &*row.name {
        "burst" => ("burst", "used the burst allowance"),
        "rate_exceeded" => ("rate_exceeded", "exceeded the rate limit"),
        "ip_rejected" => ("ip_rejected", "came from an IP address that is rejected"),
        "account_limited" => ("account_limited", "were for an account that is at its limit"),
        "account_locked" => ("account_limited", "took an account to its limit"),
        "token_rejected" => ("token_rejected", "had its AppID, and no token that is valid"),
        _ => return Ok(()),
    };
    let name = row.subject.parse().ok();
    let Some(entry) = directory.apps.values().find(|entry| Some(&entry.name) == name.as_ref())
    else {
        return Ok(());
    };
    let (targets, thresholds) = (&entry.app.settings.notify, &entry.app.settings.thresholds);
    let threshold = match kind {
        "burst" => thresholds.burst,
        "rate_exceeded" => thresholds.rate_exceeded,
        "account_limited" => thresholds.account_limited,
        "token_rejected" => thresholds.token_rejected,
        _ => thresholds.ip_rejected,
    };
    let quiet = Duration::from_secs(thresholds.quiet_seconds.into());
    if (1..=total).contains(&threshold.into()) && registry.claim_alert(&row.subject, kind, quiet)? {
        let mut message = format!(
            "Requests for {} {what}: {total} so far in this 5-minute interval.",
            row.subject
        );
        if kind == "account_limited" {
            message += &format!(" The latest accounts: {}.", entry.meter.locked().join(", "));
        }
        notifier.send(Alert::new(kind, row.subject.clone(), message), targets);
    }
    Ok(())
}
