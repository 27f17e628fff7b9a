//! The two calls of a site that may one day leave. They give text, which need not be a record.

use zeroize::Zeroizing;

use crate::hashes::{check_password, random};
use crate::stored::must_go;
use crate::{Client, Error, HashError, OldHash, Stretch};

/// Whether a password is right, and any text to store in place of what it was checked against.
#[non_exhaustive]
#[must_use = "`Ok` only says that the check was made: the password may be wrong"]
pub struct Login {
    /// Whether the password is right.
    pub is_match: bool,
    /// Store it only where the old value still stands, so that it cannot undo a password change.
    pub replacement: Option<Zeroizing<String>>,
}

impl Client {
    /// Whether it was made with [`leaving`](crate::Builder::leaving).
    pub fn is_leaving(&self) -> bool {
        self.0.is_leaving
    }

    /// The text to store for a new or changed password: a record, as from [`enrol`](Self::enrol).
    /// While the site is leaving, it is an ordinary Argon2id hash, for which no service is asked.
    pub async fn hash(&self, password: &[u8]) -> Result<Zeroizing<String>, Error> {
        self.evenly(|_| true, self.text_for(password)).await
    }

    /// As [`verify_stored`](Self::verify_stored). While the site is leaving, the replacement is an
    /// Argon2id hash, for a record and for whatever else `migrate unblind` has made of one.
    pub async fn log_in(&self, password: &[u8], stored: &str) -> Result<Login, Error> {
        if !self.is_leaving() {
            let verdict = self.verify_stored(password, stored).await?;
            let replacement = verdict.replacement().map(|record| record.to_string().into());
            return Ok(Login { is_match: verdict.is_match(), replacement });
        }
        let is_match = self.matches(password, stored).await?;
        let is_due = is_match && must_go(stored);
        let replacement = if is_due { self.text_for(password).await.ok() } else { None };
        Ok(Login { is_match, replacement })
    }

    async fn text_for(&self, password: &[u8]) -> Result<Zeroizing<String>, Error> {
        if !self.is_leaving() {
            return Ok(self.enrol(password).await?.to_string().into());
        }
        check_password(password)?;
        // That is the least cost that OWASP advises.
        let (stretch, salt) = (Stretch::argon2id(19_456, 2, 1)?, random::<16>()?);
        let digest = self.0.workers.digest(stretch.function(), &salt, password).await?;
        let hash =
            OldHash::write(stretch.function(), &salt, &digest).ok_or(HashError::Malformed)?;
        Ok(Zeroizing::new(hash.expose().into()))
    }
}
