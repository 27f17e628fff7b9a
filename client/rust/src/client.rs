//! Enrolment, verification and wrapping.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::account::Account;
use crate::hashes::{Salt1, check_password, random};
use crate::prehash::Prehash;
use crate::record::Form;
use crate::service::Service;
use crate::timing::Timing;
use crate::transport::Salts;
use crate::unblind::Inputs;
use crate::workers::Workers;
use crate::{
    Answer, Blinded, Error, EscrowPublicKey, EscrowSecretKey, Hash1, OldHash, Record, Salt2,
};

/// One app's link to a blindhash service. Its calls need a Tokio runtime with I/O and time enabled.
///
/// Make one and share it: clones use the same kept-alive connections.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) service: Service,
    /// That of the app which the site is moving from.
    pub(crate) previous: Option<Service>,
    pub(crate) form: Form,
    pub(crate) prehash: Prehash,
    pub(crate) escrow: EscrowSource,
    pub(crate) is_leaving: bool,
    /// It is there if failures are to be even.
    pub(crate) timing: Option<Mutex<Timing>>,
    pub(crate) workers: Workers,
}

#[derive(Clone)]
pub(crate) enum EscrowSource {
    Unstated,
    None,
    Key(EscrowPublicKey),
    Server,
}

/// What a record has before the service answers.
struct Draft {
    form: Form,
    prehash: Prehash,
    escrow: Option<Vec<u8>>,
    salt1: Salt1,
}

/// What a match leaves, from which the record's replacement is made.
pub(crate) struct Proof {
    inputs: Inputs,
    newer: Option<(u32, Salt2)>,
}

/// Whether a password is the one that a record was made from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "`Ok` only says that the service answered: the password may be wrong"]
pub enum Verdict {
    /// The password is right.
    #[non_exhaustive]
    Match {
        /// A newer record of the same password, if one is due, as when this one has an older version
        /// or is to move to `$bh2$`. Store it only where the old record still stands, so that it
        /// cannot undo a password change.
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
        self.enrol_as(self.0.form, password).await
    }

    /// Checks a password against its record, comparing in constant time.
    pub async fn verify(&self, password: &[u8], record: &Record) -> Result<Verdict, Error> {
        Ok(match self.check(password, record).await? {
            Some(proof) => Verdict::Match { replacement: self.replacement(record, proof).await },
            None => Verdict::Mismatch,
        })
    }

    /// Answers a login to an account that does not exist. It never gives a match.
    ///
    /// It stretches, asks and fails just as [`verify`](Self::verify) does for a record from
    /// [`enrol`](Self::enrol), so neither time nor an outage shows which usernames exist. A limit
    /// for each account would, so with one use [`verify_unknown_named`](Self::verify_unknown_named).
    pub async fn verify_unknown(&self, password: &[u8]) -> Result<Verdict, Error> {
        self.decoy(password, random()?, None).await
    }

    /// As [`verify_unknown`](Self::verify_unknown), at the cost of verifying `typical`. Use it
    /// while most accounts have wrapped hashes.
    pub async fn verify_unknown_like(
        &self,
        password: &[u8],
        typical: &Record,
    ) -> Result<Verdict, Error> {
        self.decoy(password, random()?, Some(typical)).await
    }

    /// As [`verify_unknown`](Self::verify_unknown), and the name meets the limit for each account as
    /// a real one does. Give it in the form by which you look accounts up, such as in lower case.
    pub async fn verify_unknown_named(
        &self,
        name: &[u8],
        password: &[u8],
    ) -> Result<Verdict, Error> {
        self.decoy(password, self.0.service.app_id.decoy_salt(name), None).await
    }

    /// As [`verify_unknown_named`](Self::verify_unknown_named), in the format of `typical` and at
    /// the cost of verifying it.
    pub async fn verify_unknown_named_like(
        &self,
        name: &[u8],
        password: &[u8],
        typical: &Record,
    ) -> Result<Verdict, Error> {
        self.decoy(password, self.0.service.app_id.decoy_salt(name), Some(typical)).await
    }

    /// Makes a record that accepts what `hash` accepts, without knowing the password.
    pub async fn wrap(&self, hash: &OldHash) -> Result<Record, Error> {
        let mut draft = self.draft(Prehash::Wrapped(hash.setting().clone()), random()?);
        let hash1 = hash.hash1(&draft.salt1);
        let escrow_key = self.escrow_key().await?;
        let salts = self.0.service.salts(&hash1, None, draft.account()).await?;
        draft.escrow = escrow_key.map(|key| key.seal(hash.to_escrow().as_bytes())).transpose()?;
        Ok(self.finish(draft, &hash1, &salts.requested))
    }

    /// Moves an escrowed record, of this app or any other, to this app's latest version, and to
    /// `$bh2$` if the client is [`per_account`](crate::Builder::per_account).
    pub async fn reblind(&self, record: &Record, key: &EscrowSecretKey) -> Result<Record, Error> {
        self.renew(record, &record.open(key)?.1).await
    }

    /// The bare protocol, for those who keep their own columns. Its request names no account.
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
        self.answer(hash1, version, None).await
    }

    /// As [`blind`](Self::blind), naming the account that has this Salt1. Its answers are others,
    /// so store which of the two made each Hash2.
    pub async fn blind_for_account(
        &self,
        salt1: &[u8],
        hash1: &Hash1,
        version: Option<u32>,
    ) -> Result<Answer, Error> {
        self.answer(hash1, version, Some(Account::of(salt1))).await
    }

    /// The app's latest version. It makes the request that an enrolment does, and fails as that would.
    pub async fn probe(&self) -> Result<u32, Error> {
        let (hash1, account) = (Hash1::new(&[0; 64])?, self.0.form.account(&random()?));
        Ok(self.0.service.salts(&hash1, None, account).await?.requested.0)
    }

    /// Whether it writes `$bh2$` records.
    pub fn is_per_account(&self) -> bool {
        self.0.form.per_account
    }

    /// The key that new records are sealed to, if any.
    pub async fn escrow_key(&self) -> Result<Option<EscrowPublicKey>, Error> {
        match &self.0.escrow {
            EscrowSource::Unstated | EscrowSource::None => Ok(None),
            EscrowSource::Key(key) => Ok(Some(key.clone())),
            EscrowSource::Server => self.0.service.published_escrow_key().await.map(Some),
        }
    }

    /// What a site should be told at its start: that nobody has said whether its records have escrow.
    pub fn warning(&self) -> Option<&'static str> {
        (matches!(self.0.escrow, EscrowSource::Unstated) && !self.0.is_leaving).then_some(
            "new records have no way back, because there is no escrow key; set BLINDHASH_ESCROW_KEY \
             to the text of escrow.pub from `blindhash escrow keygen`, or to `none`",
        )
    }

    /// Whether `record` carries this app's tag. Two apps share a tag once in 16 million pairs.
    pub fn owns(&self, record: &Record) -> bool {
        record.app == self.0.service.app_id.tag()
    }

    /// A value that tells apps apart and reveals nothing of the AppID.
    pub fn app_fingerprint(&self) -> [u8; 16] {
        self.0.service.app_id.fingerprint()
    }

    pub(crate) async fn enrol_as(&self, form: Form, password: &[u8]) -> Result<Record, Error> {
        let mut draft = Draft { form, ..self.draft(self.0.prehash.clone(), random()?) };
        let escrow_key = self.escrow_key().await?;
        let (inputs, salts) = self.ask(&self.0.service, password, &draft, None).await?;
        draft.escrow = escrow_key.map(|key| key.seal(&inputs.to_escrow())).transpose()?;
        Ok(self.finish(draft, &inputs.hash1, &salts.requested))
    }

    pub(crate) async fn check(
        &self,
        password: &[u8],
        record: &Record,
    ) -> Result<Option<Proof>, Error> {
        let (service, draft) = (self.service_of(record)?, Draft::of(record));
        let check = async {
            let asking = self.ask(service, password, &draft, Some(record.version));
            let (inputs, salts) = self.timed(|| draft.prehash.kind(), asking).await?;
            let is_match = salts.requested.1.hash2(&inputs.hash1) == record.hash2;
            // The previous app's newer version is of no use under this one.
            let newer = salts.newer.filter(|_| self.owns(record));
            Ok(is_match.then_some(Proof { inputs, newer }))
        };
        self.evenly(Option::is_none, check).await
    }

    /// The service that can check a record.
    pub(crate) fn service_of(&self, record: &Record) -> Result<&Service, Error> {
        self.0.service.ensure_present()?;
        let mut services = std::iter::once(&self.0.service).chain(&self.0.previous);
        services.find(|service| service.app_id.tag() == record.app).ok_or(Error::OtherApp)
    }

    pub(crate) async fn replacement(&self, record: &Record, proof: Proof) -> Option<Record> {
        // The login is decided, so a failure to move the record leaves that for another time.
        if (!self.owns(record) || self.0.form.per_account && !record.is_per_account())
            && let Ok(moved) = self.renew(record, &proof.inputs).await
        {
            return Some(moved);
        }
        proof.newer.map(|newer| self.finish(Draft::of(record), &proof.inputs.hash1, &newer))
    }

    /// A client with the same settings, which shares no connection and no lock with this one.
    pub(crate) fn afresh(&self) -> Result<Self, Error> {
        let Shared { service, previous, form, prehash, escrow, is_leaving, timing, workers } =
            &*self.0;
        Ok(Self(Arc::new(Shared {
            service: service.afresh()?,
            previous: previous.as_ref().map(Service::afresh).transpose()?,
            is_leaving: *is_leaving,
            timing: timing.as_ref().map(|_| Mutex::default()),
            form: *form,
            prehash: prehash.clone(),
            escrow: escrow.clone(),
            workers: workers.afresh(),
        })))
    }

    async fn decoy(
        &self,
        password: &[u8],
        salt1: Salt1,
        typical: Option<&Record>,
    ) -> Result<Verdict, Error> {
        let service = typical.map_or(Ok(&self.0.service), |typical| self.service_of(typical))?;
        let draft = match typical {
            Some(typical) => Draft { salt1, ..Draft::of(typical) },
            None => self.draft(self.0.prehash.clone(), salt1),
        };
        let pretend = async {
            // With no version, the server would take it for an enrolment, and compute it twice.
            let version = match typical {
                Some(typical) => Some(typical.version),
                None if self.0.is_leaving => return self.hash(password).await.map(drop),
                None => service.latest_version().await.filter(|&version| version > 0),
            };
            let asking = self.ask(service, password, &draft, version);
            self.timed(|| draft.prehash.kind(), asking).await.map(drop)
        };
        self.evenly(|()| true, pretend).await.map(|()| Verdict::Mismatch)
    }

    /// The record at the latest version. Its format never goes back.
    async fn renew(&self, record: &Record, inputs: &Inputs) -> Result<Record, Error> {
        let mut draft = Draft::of(record);
        draft.form.per_account |= self.0.form.per_account;
        let salts = self.0.service.salts(inputs.sent(), None, draft.account()).await?;
        Ok(self.finish(draft, &inputs.hash1, &salts.requested))
    }

    async fn answer(
        &self,
        hash1: &Hash1,
        version: Option<u32>,
        account: Option<Account>,
    ) -> Result<Answer, Error> {
        let version = version.filter(|&version| version > 0);
        let salts = self.0.service.salts(hash1, version, account).await?;
        let finish =
            |(version, salt2): (u32, Salt2)| Blinded { version, hash2: salt2.hash2(hash1), salt2 };
        Ok(Answer { requested: finish(salts.requested), newer: salts.newer.map(finish) })
    }

    /// Takes a password to Hash1, and asks the service for its Salt2.
    async fn ask(
        &self,
        service: &Service,
        password: &[u8],
        draft: &Draft,
        version: Option<u32>,
    ) -> Result<(Inputs, Salts), Error> {
        check_password(password)?;
        let workers = &self.0.workers;
        let (salt1, account) = (&draft.salt1, draft.account());
        let hash1 = match &draft.prehash {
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
                    service.salts(&sent, version, account),
                )?;
                let inputs = Inputs { hash1: Hash1::new(&stretched)?, unstretched: Some(sent) };
                return Ok((inputs, salts));
            }
        };
        let salts = service.salts(&hash1, version, account).await?;
        Ok((Inputs::new(hash1), salts))
    }

    fn draft(&self, prehash: Prehash, salt1: Salt1) -> Draft {
        Draft { form: self.0.form, prehash, escrow: None, salt1 }
    }

    fn finish(&self, draft: Draft, hash1: &Hash1, (version, salt2): &(u32, Salt2)) -> Record {
        let (Draft { mut form, prehash, escrow, salt1 }, app) =
            (draft, self.0.service.app_id.tag());
        form.for_django |= self.0.form.for_django;
        Record { form, app, version: *version, prehash, escrow, salt1, hash2: salt2.hash2(hash1) }
    }
}

impl Draft {
    fn of(record: &Record) -> Self {
        let Record { form, prehash, escrow, salt1, .. } = record.clone();
        Self { form, prehash, escrow, salt1 }
    }

    fn account(&self) -> Option<Account> {
        self.form.account(&self.salt1)
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}
