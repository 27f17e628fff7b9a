//! Reads the whole column before anything is written.

use std::time::Instant;

use blindhash_client::{EscrowSecretKey, Record};
use zeroize::Zeroizing;

use super::report::InPlaceReport;
use crate::convert::{ALREADY_BLINDED, Converter, DJANGO_PREFIX, PREFIXED, is_for_django, unblind};
use crate::database::{Database, Row};
use crate::doubts::Doubts;
use crate::limits::PROGRESS_INTERVAL;
use crate::outcome::{NO_PASSWORD, NOT_SELECTED, Outcome};
use crate::value::{Stored, Value, looks_like_a_hash};
use crate::{Error, Options, Progress};

const BATCH_ROWS: u32 = 2000;

/// An [`Action`](crate::Action) without its service.
#[derive(Debug)]
#[non_exhaustive]
pub enum Plan {
    /// Wrap old hashes.
    Blind {
        /// Whether the records would have escrow.
        has_escrow: bool,
    },
    /// Turn escrowed records back into hashes.
    Unblind {
        /// The key that opens the escrow.
        key: EscrowSecretKey,
    },
    /// Move escrowed records.
    Reblind {
        /// The key that opens the escrow.
        key: EscrowSecretKey,
    },
}

/// An account whose password is known. A hash does not show a pepper, or the order of salt and
/// password, but a mismatch does.
pub struct Trial {
    /// Its row's key. Bytes are in lower-case hex, and several columns are joined by commas.
    pub key: String,
    /// Its password.
    pub password: Zeroizing<Vec<u8>>,
}

pub(super) struct Survey<'a> {
    pub(super) plan: &'a Plan,
    pub(super) options: &'a Options,
    pub(super) trial: Option<&'a Trial>,
    /// Absent in a dry run.
    pub(super) converter: Option<&'a Converter>,
}

/// The scheme and the new value's length, or else the outcome itself, where no service has a part in it.
type Foreseen = Result<(&'static str, usize), Outcome>;

impl Survey<'_> {
    pub(super) async fn run(
        &self,
        database: &mut Database,
        doubts: &mut Doubts,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<InPlaceReport, Error> {
        let all = database.count().await?;
        let mut report = InPlaceReport::new(database.width());
        let (mut after, mut untried, mut shown_at) = (None, self.trial, Instant::now());
        let mut has_a_hash = false;
        loop {
            let rows = database.read(after.as_ref(), BATCH_ROWS).await?;
            let Some(last) = rows.last() else { break };
            after = Some(last.key.clone());
            for row in rows {
                if let Some(trial) = untried.take_if(|trial| trial.key == row.key.to_string()) {
                    self.try_password(row.value.clone(), trial).await.map_err(Error::Trial)?;
                    row.value.iter().for_each(|value| doubts.note_trial(value));
                }
                has_a_hash = has_a_hash || self.shows_the_column(&row);
                row.value.iter().try_for_each(|value| doubts.note(value))?;
                let value = row.value.as_ref().map_err(|reason| Outcome::Left(reason.clone()));
                match value.and_then(|value| self.foresee(value)) {
                    Ok((scheme, bytes)) => {
                        report.tally.rows += 1;
                        report.tally.count_converted(scheme, 1, row.frame_bytes() + bytes);
                    }
                    Err(outcome) => report.count(&row.key, &outcome)?,
                }
            }
            if shown_at.elapsed() >= PROGRESS_INTERVAL {
                on_progress(Progress { is_checking: true, ..Progress::of(report.tally.rows, all) });
                shown_at = Instant::now();
            }
        }
        if report.tally.rows < all && report.tally.rows < database.count().await? {
            return Err(Error::Database(format!(
                "only {} of its {all} rows came in the order of the key\n  if rows were being \
                 deleted, run this again; if not, give another --key",
                report.tally.rows
            )));
        }
        if !has_a_hash && all > 0 {
            return Err(Error::NoHashes);
        }
        doubts.check_all()?;
        untried.map_or(Ok(report), |_| Err(Error::Trial("no row has that key".into())))
    }

    /// A wrong column or path has nothing to convert, which must not pass for work that is done.
    fn shows_the_column(&self, row: &Row) -> bool {
        let Ok(value) = &row.value else { return true };
        match self.options.framework {
            Some(_) => looks_like_a_hash(&value.text) || value.hash(self.options).is_ok(),
            None => row.has_the_path,
        }
    }

    fn foresee(&self, value: &Value) -> Foreseen {
        let version = self.converter.map(|converter| converter.latest);
        let prefix = if self.options.for_django { DJANGO_PREFIX.len() } else { 0 };
        let lacks_prefix = |record: &Record| prefix > 0 && !is_for_django(record);
        match (self.plan, value.stored()) {
            _ if !value.is_selected(self.options) => Err(Outcome::Skipped(NOT_SELECTED)),
            (_, Stored::NoPassword) => Err(Outcome::Skipped(NO_PASSWORD)),
            (_, Stored::BadRecord(error)) => Err(Outcome::Left(error.to_string())),
            (Plan::Blind { has_escrow }, Stored::NotARecord) => {
                let hash = value.hash(self.options).map_err(Outcome::Left)?;
                Ok((hash.scheme(), prefix + hash.record_bytes(version.unwrap_or(1), *has_escrow)))
            }
            (plan, Stored::NotARecord) => {
                Err(value.not_blinded(self.options, matches!(plan, Plan::Unblind { .. })))
            }
            (Plan::Blind { .. }, Stored::Record(record)) if lacks_prefix(&record) => {
                Ok((PREFIXED, prefix + record.to_string().len()))
            }
            (Plan::Blind { .. }, Stored::Record(_)) => Err(Outcome::Skipped(ALREADY_BLINDED)),
            // Opening is most of the work, so a run that will open each record does not do it twice.
            (Plan::Unblind { .. }, Stored::Record(record)) if self.converter.is_some() => {
                Ok((record.function(), 0))
            }
            (Plan::Unblind { key }, Stored::Record(record)) => {
                Err(unblind(&record, key, self.options).unwrap_or_else(Outcome::Unopened))
            }
            (Plan::Reblind { key }, Stored::Record(record)) => {
                if self.converter.is_none() {
                    record.unblind(key).map_err(Outcome::Unopened)?;
                }
                let [old, new] = [record.version(), version.unwrap_or(record.version())];
                let digits = (new.ilog10().saturating_sub(old.ilog10())) as usize;
                let prefix = if lacks_prefix(&record) { prefix } else { 0 };
                Ok((record.function(), record.to_string().len() + digits + prefix))
            }
        }
    }

    async fn try_password(
        &self,
        value: Result<Value, String>,
        trial: &Trial,
    ) -> Result<(), String> {
        let (value, password) = (value?, &trial.password);
        let is_match = match (value.stored(), self.plan) {
            _ if !value.is_selected(self.options) => {
                return Err("--only passes over its row, so it proves nothing of the others".into());
            }
            (Stored::NoPassword, _) => return Err("its row has no password".into()),
            (Stored::BadRecord(error), _) => return Err(error.to_string()),
            (Stored::NotARecord, _) => value.hash(self.options)?.verify(password),
            (Stored::Record(record), Plan::Unblind { key } | Plan::Reblind { key }) => {
                record.unblind(key).map_err(|error| error.to_string())?.verify(password)
            }
            (Stored::Record(record), Plan::Blind { .. }) => {
                let service = self.converter.and_then(Converter::service);
                let service =
                    service.ok_or("it is blinded already, and a dry run asks no service")?;
                let verdict = service.first_call(|client| client.verify(password, &record)).await;
                verdict.map(|verdict| verdict.is_match())
            }
        };
        match is_match.map_err(|error| error.to_string())? {
            true => Ok(()),
            false => {
                Err("its password does not match\n  if that is its password, then the scheme \
                or the salt is another, or the application changes a password before it hashes it"
                    .into())
            }
        }
    }
}
