//! What servers settle among themselves: how many they are, what each app has spent of its rate,
//! and who sends an alert. All times are the database's, so their clocks need not agree.

use std::time::Duration;

use crate::db::{Access, params};
use crate::earlier::{ID_START, PRESENT_US};
use crate::error::Result;
use crate::{Registry, now_ms};

/// After this long a silent server's row goes. Until then the row keeps a repeated batch from counting twice.
const FORGOTTEN_US: u64 = 30 * 24 * 3600 * 1_000_000;

/// What one server has admitted for one app since it last said so.
#[derive(Clone, Debug)]
pub struct Spending {
    /// The name of the bucket.
    pub subject: String,
    /// The time that the app's rate takes to earn those requests.
    pub cost: Duration,
    /// The most that the app can owe.
    pub ceiling: Duration,
}

/// A name for a server that is starting. It also says which schema the server knows.
pub fn new_server_id() -> String {
    format!("{ID_START}{:x}-{:x}", now_ms(), fastrand::u64(..))
}

impl Registry {
    /// Says that a server is running.
    pub fn heartbeat(&self, server: &str) -> Result<()> {
        let now = self.db.clock_us()?;
        let upsert =
            "INSERT INTO servers VALUES ($1, $2, 0) ON CONFLICT (id) DO UPDATE SET seen_us = $2";
        self.db.run(upsert, params![server, now])?;
        self.db.run("DELETE FROM buckets WHERE full_us < $1", params![now - FORGOTTEN_US])?;
        self.db.run("DELETE FROM servers WHERE seen_us < $1", params![now - FORGOTTEN_US])
    }

    /// How many servers are running.
    pub fn servers(&self) -> Result<u64> {
        let count = "SELECT count(*) FROM servers WHERE seen_us > $1";
        Ok(self.db.number(count, params![self.db.clock_us()? - PRESENT_US])?.unwrap_or(0))
    }

    /// Says that a server has stopped.
    pub fn leave(&self, server: &str) -> Result<()> {
        self.db.run("DELETE FROM servers WHERE id = $1", params![server])
    }

    /// Charges what a server admitted during the last `period`, and returns for each app in debt
    /// how long its bucket takes to fill again.
    pub fn spend(
        &self,
        spending: &[Spending],
        period: Duration,
    ) -> Result<Vec<(String, Duration)>> {
        let micros = |time: Duration| time.as_micros() as u64;
        let access = if spending.is_empty() { Access::Read } else { Access::Write };
        self.db.transaction(access, |db| {
            let now = db.clock_us()?;
            let began = now.saturating_sub(micros(period));
            for Spending { subject, cost, ceiling } in spending {
                let charge = "INSERT INTO buckets VALUES ($1, $2 + $3) ON CONFLICT (subject) DO UPDATE \
                              SET full_us = $3 + CASE WHEN buckets.full_us > $2 THEN buckets.full_us ELSE $2 END";
                db.run(charge, params![&**subject, began, micros(*cost)])?;
                let cap = "UPDATE buckets SET full_us = $2 WHERE subject = $1 AND full_us > $2";
                db.run(cap, params![&**subject, now + micros(*ceiling)])?;
            }
            let debts = db.query("SELECT subject, full_us - $1 FROM buckets WHERE full_us > $1", params![now])?;
            debts.into_iter().map(|mut row| Ok((row.text()?, Duration::from_micros(row.number()?)))).collect()
        })
    }

    /// Whether this caller is the one to send an alert: true at most once in each `quiet` time.
    pub fn claim_alert(&self, subject: &str, kind: &str, quiet: Duration) -> Result<bool> {
        let now = self.db.clock_us()?;
        let claim = "INSERT INTO alerts VALUES ($1, $2, $3) ON CONFLICT (subject, kind) DO UPDATE \
                     SET sent_us = $3 WHERE alerts.sent_us <= $4 RETURNING sent_us";
        let last = now.saturating_sub(quiet.as_micros() as u64);
        Ok(self.db.number(claim, params![subject, kind, now, last])?.is_some())
    }
}
