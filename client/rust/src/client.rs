//! Enrolment, verification and wrapping.

use std::fmt;
use std::sync::Arc;

use crate::hashes::{Salt1, check_password, random};
use crate::prehash::Prehash;
use crate::transport::{Salts, Transport};
use crate::unblind::Inputs;
use crate::workers::Workers;
use crate::{
    Answer, Blinded, Error, EscrowError, EscrowPublicKey, EscrowSecretKey, Hash1, OldHash, Record,
    Salt2,
};

/// One app's link to a blindhash service. Its calls need a Tokio runtime with I/O and time enabled.
///
/// Make one and share it: clones use the same kept-alive connections.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) transport: Transport,
    pub(crate) prehash: Prehash,
    pub(crate) escrow: EscrowSource,
    pub(crate) workers: Workers,
}

pub(crate) enum EscrowSource {
    None,
    Key(EscrowPublicKey),
    Server,
}

/// Whether a password is the one that a record was made from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "`Ok` only says that the service answered: the password may be wrong"]
pub enum Verdict {
    /// The password is right.
    #[non_exhaustive]
    Match {
        /// The same password at the app's latest version, if the record has an older one. Store it
        /// only where the old record still stands, so that it cannot undo a password change.
        replacement: Option<Record>,
    },
    /// The password is wrong.
    Mismatch,
}

impl Verdict {
    /// Whether the password is right.
    pub fn is_match(&self) -> bool {
        matches!(self, Self::Match { .. })
    }

    /// The record to store in place of the one that matched, if there is one.
    pub fn replacement(&self) -> Option<&Record> {
        match self {
            Self::Match { replacement } => replacement.as_ref(),
            Self::Mismatch => None,
        }
    }
}

impl Client {
    /// Makes the record for a new or changed password.
    pub async fn enrol(&self, password: &[u8]) -> Result<Record, Error> {
        let (prehash, salt1) = (self.0.prehash.clone(), random()?);
        let escrow_key = self.escrow_key().await?;
        let (inputs, salts) = self.hash(password, &prehash, &salt1, None).await?;
        let escrow = escrow_key.map(|key| key.seal(&inputs.to_escrow())).transpose()?;
        Ok(self.record(prehash, salt1, escrow, &inputs.hash1, &salts.requested))
    }

    /// Checks a password against its record, comparing in constant time.
    pub async fn verify(&self, password: &[u8], record: &Record) -> Result<Verdict, Error> {
        if !self.owns(record) {
            return Err(Error::OtherApp);
        }
        let Record { prehash, salt1, escrow, version, .. } = record;
        let (Inputs { hash1, .. }, salts) =
            self.hash(password, prehash, salt1, Some(*version)).await?;
        if salts.requested.1.hash2(&hash1) != record.hash2 {
            return Ok(Verdict::Mismatch);
        }
        let replace = |newer| self.record(prehash.clone(), *salt1, escrow.clone(), &hash1, newer);
        Ok(Verdict::Match { replacement: salts.newer.as_ref().map(replace) })
    }

    /// Answers a login to an account that does not exist. It never gives a match.
    ///
    /// It stretches, asks and fails just as [`verify`](Self::verify) does for a record from
    /// [`enrol`](Self::enrol), so neither time nor an outage shows which usernames exist.
    pub async fn verify_unknown(&self, password: &[u8]) -> Result<Verdict, Error> {
        self.hash(password, &self.0.prehash, &random()?, None).await.map(|_| Verdict::Mismatch)
    }

    /// As [`verify_unknown`](Self::verify_unknown), at the cost of verifying `typical`. Use it
    /// while most accounts have wrapped hashes.
    pub async fn verify_unknown_like(
        &self,
        password: &[u8],
        typical: &Record,
    ) -> Result<Verdict, Error> {
        let decoy = Record { salt1: random()?, ..typical.clone() };
        self.verify(password, &decoy).await.map(|_| Verdict::Mismatch)
    }

    /// Makes a record that accepts what `hash` accepts, without knowing the password.
    pub async fn wrap(&self, hash: &OldHash) -> Result<Record, Error> {
        let salt1 = random()?;
        let hash1 = hash.hash1(&salt1);
        let escrow_key = self.escrow_key().await?;
        let salts = self.0.transport.salts(&hash1, None).await?;
        let escrow = escrow_key.map(|key| key.seal(hash.expose().as_bytes())).transpose()?;
        let prehash = Prehash::Wrapped(hash.setting().clone());
        Ok(self.record(prehash, salt1, escrow, &hash1, &salts.requested))
    }

    /// Moves an escrowed record, of this app or any other, to this app's latest version.
    pub async fn reblind(&self, record: &Record, key: &EscrowSecretKey) -> Result<Record, Error> {
        let (_, inputs) = record.open(key)?;
        let salts = self.0.transport.salts(inputs.sent(), None).await?;
        let Record { prehash, salt1, escrow, .. } = record.clone();
        Ok(self.record(prehash, salt1, escrow, &inputs.hash1, &salts.requested))
    }

    /// The bare protocol, for those who keep their own columns.
    ///
    /// Give no version for a new password, and the stored version at login.
    ///
    /// ```no_run
    /// # use blindhash_client::{Client, Error, Hash1, Hash2};
    /// # async fn run(client: Client, salt1: &[u8], stored: [u8; 64]) -> Result<bool, Error> {
    /// let hash1 = Hash1::from_password(salt1, b"correct horse")?;
    /// let answer = client.blind(&hash1, Some(3)).await?;
    /// Ok(answer.requested.hash2 == Hash2::new(stored))
    /// # }
    /// ```
    pub async fn blind(&self, hash1: &Hash1, version: Option<u32>) -> Result<Answer, Error> {
        let salts = self.0.transport.salts(hash1, version.filter(|&version| version > 0)).await?;
        let finish =
            |(version, salt2): (u32, Salt2)| Blinded { version, hash2: salt2.hash2(hash1), salt2 };
        Ok(Answer { requested: finish(salts.requested), newer: salts.newer.map(finish) })
    }

    /// The key that new records are sealed to, if any.
    pub async fn escrow_key(&self) -> Result<Option<EscrowPublicKey>, Error> {
        match &self.0.escrow {
            EscrowSource::None => Ok(None),
            EscrowSource::Key(key) => Ok(Some(key.clone())),
            EscrowSource::Server => {
                let published = self.0.transport.settings().await?.escrow_key.clone();
                Ok(Some(published.unwrap_or(Err(EscrowError::NotPublished))?))
            }
        }
    }

    /// Whether `record` carries this app's tag. Two apps share a tag once in 16 million pairs.
    pub fn owns(&self, record: &Record) -> bool {
        record.app == self.0.transport.app_id().tag()
    }

    /// A value that tells apps apart and reveals nothing of the AppID.
    pub fn app_fingerprint(&self) -> [u8; 16] {
        self.0.transport.app_id().fingerprint()
    }

    /// Takes a password to Hash1, and asks the service for its Salt2.
    async fn hash(
        &self,
        password: &[u8],
        prehash: &Prehash,
        salt1: &Salt1,
        version: Option<u32>,
    ) -> Result<(Inputs, Salts), Error> {
        check_password(password)?;
        let Shared { transport, workers, .. } = &*self.0;
        let hash1 = match prehash {
            Prehash::Hmac => Hash1::keyed(salt1, password),
            Prehash::Before(stretch) => {
                Hash1::new(&workers.digest(stretch.function(), salt1, password).await?)?
            }
            Prehash::Wrapped(old) => {
                Hash1::keyed(salt1, &workers.digest(&old.function, &old.salt, password).await?)
            }
            Prehash::Concurrent(stretch) => {
                let sent = Hash1::keyed(salt1, password);
                let (stretched, salts) = tokio::try_join!(
                    workers.digest(stretch.function(), salt1, password),
                    transport.salts(&sent, version),
                )?;
                let inputs = Inputs { hash1: Hash1::new(&stretched)?, unstretched: Some(sent) };
                return Ok((inputs, salts));
            }
        };
        let salts = transport.salts(&hash1, version).await?;
        Ok((Inputs::new(hash1), salts))
    }

    fn record(
        &self,
        prehash: Prehash,
        salt1: Salt1,
        escrow: Option<Vec<u8>>,
        hash1: &Hash1,
        (version, salt2): &(u32, Salt2),
    ) -> Record {
        let app = self.0.transport.app_id().tag();
        Record { app, version: *version, prehash, escrow, salt1, hash2: salt2.hash2(hash1) }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}
