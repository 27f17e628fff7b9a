//! Converts one value.

use blindhash_client::{Error, EscrowError, EscrowSecretKey, NamedScheme, Record};

use crate::doubts::Doubts;
use crate::outcome::{NO_PASSWORD, NOT_SELECTED, Outcome};
use crate::pace::Paced;
use crate::value::{Stored, Value};
use crate::{Action, Framework, Options};

pub(crate) const ALREADY_BLINDED: &str = "already blinded";
pub(crate) const PREFIXED: &str = "a record that lacked Django's prefix";
pub(crate) const DJANGO_PREFIX: &str = "bh";

/// An [`Action`] whose service has answered once.
pub(crate) struct Converter {
    pub(crate) work: Work,
    pub(crate) options: Options,
    /// The app's latest version, or 0 if there is no service.
    pub(crate) latest: u32,
    /// Whether to pass over a record that seems up to date, though it could be blinded afresh.
    pub(crate) skips_current: bool,
}

pub(crate) enum Work {
    Blind { service: Paced },
    Unblind { key: EscrowSecretKey },
    Reblind { service: Paced, key: EscrowSecretKey },
}

impl Converter {
    /// Makes one request, so that a wrong URL or AppID is reported before anything is written.
    pub(crate) async fn start(action: Action, mut options: Options) -> Result<Self, Error> {
        let work = match action {
            Action::Blind { service, bare } => {
                for digest in bare {
                    options.schemes.push(digest.name().parse()?);
                }
                Work::Blind { service: Paced::new(service) }
            }
            Action::Unblind { key } => Work::Unblind { key },
            Action::Reblind { service, key } => Work::Reblind { service: Paced::new(service), key },
        };
        let mut converter = Self { work, options, latest: 0, skips_current: false };
        if let Some(service) = converter.service() {
            converter.latest = service.first_call(|client| client.probe()).await?;
        }
        Ok(converter)
    }

    pub(crate) fn doubts(&self) -> Doubts {
        Doubts::new(&self.options, matches!(self.work, Work::Blind { .. }))
    }

    pub(crate) fn service(&self) -> Option<&Paced> {
        match &self.work {
            Work::Blind { service } | Work::Reblind { service, .. } => Some(service),
            Work::Unblind { .. } => None,
        }
    }

    /// All that must be the same for two runs to share an output. It holds no secret.
    pub(crate) async fn identity(&self) -> Result<String, Error> {
        let Options { schemes, salt_encoding, for_django, framework, only, .. } = &self.options;
        let action = match &self.work {
            Work::Blind { service } => {
                let key = service.first_call(|client| client.escrow_key()).await?;
                let schemes: Vec<_> = schemes.iter().map(NamedScheme::to_string).collect();
                let key = key.map(|key| key.to_string()).unwrap_or_default();
                format!("blind {key} {} {salt_encoding:?}", schemes.join(","))
            }
            Work::Unblind { key } => format!("unblind {}", key.public_key()),
            Work::Reblind { key, .. } => format!("reblind {}", key.public_key()),
        };
        let app = self.service().map(|service| service.client().app_fingerprint());
        let app = base16ct::lower::encode_string(&app.unwrap_or_default());
        let per_account = self.service().is_some_and(|service| service.client().is_per_account());
        Ok(format!(
            "{action} {app} per-account={per_account} django={for_django} {framework:?} {only:?}"
        ))
    }

    /// An error is the service's, and ends the job.
    pub(crate) async fn convert(&self, value: &Value) -> Result<Outcome, Error> {
        let converted = match (&self.work, value.stored()) {
            _ if !value.is_selected(&self.options) => Ok(Outcome::Skipped(NOT_SELECTED)),
            (_, Stored::NoPassword) => Ok(Outcome::Skipped(NO_PASSWORD)),
            (_, Stored::BadRecord(error)) => Ok(Outcome::Left(error.to_string())),
            (Work::Blind { service }, Stored::NotARecord) => match value.hash(&self.options) {
                Ok(hash) => service.call(|client| client.wrap(&hash)).await.map(blinded),
                Err(reason) => Ok(Outcome::Left(reason)),
            },
            (work, Stored::NotARecord) => {
                Ok(value.not_blinded(&self.options, matches!(work, Work::Unblind { .. })))
            }
            (Work::Blind { service }, Stored::Record(record)) => {
                Ok(match service.client().owns(&record) {
                    true => self.keep(&record, ALREADY_BLINDED),
                    false => self.keep(&record, "already blinded, under another AppID"),
                })
            }
            (Work::Unblind { key }, Stored::Record(record)) => {
                unblind(&record, key, &self.options).map_err(Error::from)
            }
            (Work::Reblind { service, key }, Stored::Record(record)) => {
                let is_current = service.client().owns(&record)
                    && record.version() == self.latest
                    && (record.is_per_account() || !service.client().is_per_account());
                match (record.escrow(), is_current) {
                    (None, true) => Ok(self.keep(&record, "no escrow, but already up to date")),
                    (None, false) => Err(EscrowError::Absent.into()),
                    (_, true) if self.skips_current => Ok(self.keep(&record, "already up to date")),
                    _ => service.call(|client| client.reblind(&record, key)).await.map(blinded),
                }
            }
        };
        match converted {
            Err(Error::Escrow(error)) if error != EscrowError::NotPublished => {
                Ok(Outcome::Unopened(error))
            }
            Err(error) if error.is_account_limit() => Ok(Outcome::Left(
                "its account is at its limit of guesses; run this again later".into(),
            )),
            other => other,
        }
    }

    /// Django would call every password wrong for a record without its prefix.
    fn keep(&self, record: &Record, reason: &'static str) -> Outcome {
        if self.options.for_django && !is_for_django(record) {
            Outcome::converted(PREFIXED, format!("{DJANGO_PREFIX}{record}"))
        } else {
            Outcome::Skipped(reason)
        }
    }
}

pub(crate) fn is_for_django(record: &Record) -> bool {
    record.to_string().starts_with(DJANGO_PREFIX)
}

fn blinded(record: Record) -> Outcome {
    Outcome::converted(record.function(), record.to_string())
}

pub(crate) fn unblind(
    record: &Record,
    key: &EscrowSecretKey,
    options: &Options,
) -> Result<Outcome, EscrowError> {
    // Without the prefix, Django would choose no hasher for what comes back.
    let lacks_prefix = options.framework == Some(Framework::Django) && !is_for_django(record);
    let prefixed = lacks_prefix.then(|| format!("{DJANGO_PREFIX}{record}").parse().ok()).flatten();
    let hash = prefixed.as_ref().unwrap_or(record).unblind(key)?;
    let needs_package = options.needs_package(hash.expose());
    Ok(Outcome::Converted { scheme: hash.scheme(), text: hash.expose().into(), needs_package })
}
