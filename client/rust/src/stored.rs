//! Logins against a column that may hold records and old hashes side by side.

use crate::client::EscrowSource;
use crate::hashes::check_password;
use crate::record::Form;
use crate::{Client, Error, OldHash, Record, RecordError, Verdict};

enum Stored {
    Record(Record),
    Unblinded(OldHash),
}

/// What a record that was enrolled is unblinded to, apart from Argon2id. Few other programs read these.
const UNBLINDED: [&str; 4] = ["hmac-sha512", "bcrypt-sha256", "scrypt", "pbkdf2-sha512"];

/// Whether a site that is leaving should replace this value.
pub(crate) fn must_go(stored: &str) -> bool {
    stored.parse::<Record>().is_ok()
        || stored.parse().is_ok_and(|hash: OldHash| UNBLINDED.contains(&hash.scheme()))
}

impl Client {
    /// Checks a password against a record, or against a hash that is not blinded yet, for which no
    /// service is asked. It makes no replacement.
    pub async fn matches(&self, password: &[u8], stored: &str) -> Result<bool, Error> {
        match self.read(stored)? {
            Stored::Record(record) => Ok(self.check(password, &record).await?.is_some()),
            Stored::Unblinded(hash) => self.check_unblinded(password, hash).await,
        }
    }

    /// As [`matches`](Self::matches), and a match carries a replacement if one is due.
    ///
    /// That is a new enrolment if `stored` is not blinded, is wrapped, or is behind this client's
    /// stretching or escrow, and otherwise what [`verify`](Self::verify) gives. It never loses
    /// escrow or `$bh2$`, and a failure to make it does not fail the login.
    pub async fn verify_stored(&self, password: &[u8], stored: &str) -> Result<Verdict, Error> {
        let replacement = match self.read(stored)? {
            Stored::Unblinded(hash) => {
                if !self.check_unblinded(password, hash).await? {
                    return Ok(Verdict::Mismatch);
                }
                self.enrol(password).await.ok()
            }
            Stored::Record(record) => {
                let Some(proof) = self.check(password, &record).await? else {
                    return Ok(Verdict::Mismatch);
                };
                match self.reenrol(password, &record).await {
                    Some(fresh) => Some(fresh),
                    None => self.replacement(&record, proof).await,
                }
            }
        };
        Ok(Verdict::Match { replacement })
    }

    /// Whether `stored` is not blinded, is wrapped, or is behind this client's format, stretching or
    /// escrow, or the app's version, or is the previous app's.
    ///
    /// The version is that of the app's settings, which are kept for five minutes. An outage is no
    /// error here: the answer then rests on what is known.
    pub async fn needs_rehash(&self, stored: &str) -> Result<bool, Error> {
        Ok(match self.read(stored)? {
            _ if self.0.is_leaving => must_go(stored),
            Stored::Record(record) => self.is_behind(&record).await,
            Stored::Unblinded(_) => true,
        })
    }

    /// As [`needs_rehash`](Self::needs_rehash), but false if what [`enrol`](Self::enrol) gives would
    /// lack the record's escrow, its `$bh2$` or its `bh`. It is for frameworks that rehash by enrolling.
    pub async fn should_reenrol(&self, stored: &str) -> Result<bool, Error> {
        Ok(match self.read(stored)? {
            _ if self.0.is_leaving => must_go(stored),
            Stored::Record(record) => {
                let (ours, its) = (self.0.form, record.form);
                let keeps_format =
                    ours.per_account >= its.per_account && ours.for_django >= its.for_django;
                keeps_format && self.keeps_escrow(&record) && self.is_behind(&record).await
            }
            Stored::Unblinded(_) => true,
        })
    }

    fn read(&self, stored: &str) -> Result<Stored, Error> {
        match stored.parse() {
            Ok(record) => self.service_of(&record).map(|_| Stored::Record(record)),
            Err(RecordError::NotARecord) => {
                Ok(Stored::Unblinded(stored.parse().map_err(RecordError::NorAHash)?))
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn check_unblinded(&self, password: &[u8], hash: OldHash) -> Result<bool, Error> {
        check_password(password)?;
        let kind = hash.setting().function.to_string();
        let check = async { self.0.workers.run(password, move |it| hash.verify(it)).await? };
        self.evenly(|is_match| !is_match, self.timed(|| kind, check)).await
    }

    async fn reenrol(&self, password: &[u8], record: &Record) -> Option<Record> {
        if !(self.needs_password(record) && self.keeps_escrow(record)) {
            return None;
        }
        let per_account = self.is_per_account() || record.is_per_account();
        self.enrol_as(Form { per_account, ..record.form }, password).await.ok()
    }

    async fn is_behind(&self, record: &Record) -> bool {
        self.needs_password(record)
            || !self.owns(record)
            || (self.is_per_account() && !record.is_per_account())
            || Some(record.version) < self.0.service.latest_version().await
    }

    /// Whether it differs from a new record in a way that only enrolment mends.
    fn needs_password(&self, record: &Record) -> bool {
        record.prehash != self.0.prehash || (self.seals() && record.escrow.is_none())
    }

    fn keeps_escrow(&self, record: &Record) -> bool {
        self.seals() || record.escrow.is_none()
    }

    fn seals(&self) -> bool {
        matches!(self.0.escrow, EscrowSource::Key(_) | EscrowSource::Server)
    }
}
