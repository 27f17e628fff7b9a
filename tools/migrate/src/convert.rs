//! What becomes of one value.

use blindhash_client::{
    BareDigest, Error, EscrowError, EscrowSecretKey, HashError, OldHash, Record, RecordError,
};

use crate::Action;
use crate::pace::Paced;

pub(crate) const NO_PASSWORD: &str = "no password";
pub(crate) const NOT_BLINDED: &str = "not blinded";

pub(crate) enum Outcome {
    Converted { scheme: &'static str, text: String },
    Skipped(&'static str),
    Left(String),
    Unopened(EscrowError),
}

/// An [`Action`] whose service has answered once.
pub(crate) enum Converter {
    Blind { service: Paced, bare: Vec<BareDigest> },
    Unblind { key: EscrowSecretKey },
    Reblind { service: Paced, key: EscrowSecretKey, latest: u32 },
}

impl Converter {
    /// Makes one request, so that a wrong URL or AppID is reported before anything is written.
    pub(crate) async fn start(action: Action) -> Result<Self, Error> {
        let reach = async |service| {
            let service = Paced::new(service);
            let latest = service.first_call(|client| client.probe()).await?;
            Ok::<_, Error>((service, latest))
        };
        Ok(match action {
            Action::Blind { service, bare } => {
                Self::Blind { service: reach(service).await?.0, bare }
            }
            Action::Unblind { key } => Self::Unblind { key },
            Action::Reblind { service, key } => {
                let (service, latest) = reach(service).await?;
                Self::Reblind { service, key, latest }
            }
        })
    }

    pub(crate) fn service(&self) -> Option<&Paced> {
        match self {
            Self::Blind { service, .. } | Self::Reblind { service, .. } => Some(service),
            Self::Unblind { .. } => None,
        }
    }

    /// All that must be the same for two runs to share an output. It holds no secret.
    pub(crate) async fn identity(&self) -> Result<String, Error> {
        let action = match self {
            Self::Blind { service, bare } => {
                let key = service.first_call(|client| client.escrow_key()).await?;
                let bare: Vec<_> = bare.iter().map(|digest| digest.name()).collect();
                format!(
                    "blind {} {}",
                    key.map(|key| key.to_string()).unwrap_or_default(),
                    bare.join(",")
                )
            }
            Self::Unblind { key } => format!("unblind {}", key.public_key()),
            Self::Reblind { key, .. } => format!("reblind {}", key.public_key()),
        };
        let app = self.service().map(|service| service.client().app_fingerprint());
        let app = base16ct::lower::encode_string(&app.unwrap_or_default());
        let per_account = self.service().is_some_and(|service| service.client().is_per_account());
        Ok(format!("{action} {app}{}", if per_account { " per-account" } else { "" }))
    }

    /// An error is the service's, and ends the job.
    pub(crate) async fn convert(&self, value: &str) -> Result<Outcome, Error> {
        if means_no_password(value.trim()) {
            return Ok(Outcome::Skipped(NO_PASSWORD));
        }
        let converted = match (self, value.parse::<Record>()) {
            (Self::Blind { service, bare }, Err(RecordError::NotARecord)) => {
                match read_hash(value, bare) {
                    Ok(hash) => service.call(|client| client.wrap(&hash)).await.map(blinded),
                    Err(reason) => Ok(Outcome::Left(reason)),
                }
            }
            (_, Err(RecordError::NotARecord)) => Ok(Outcome::Skipped(NOT_BLINDED)),
            (_, Err(error)) => Ok(Outcome::Left(error.to_string())),
            (Self::Blind { service, .. }, Ok(record)) => {
                Ok(Outcome::Skipped(if service.client().owns(&record) {
                    "already blinded"
                } else {
                    "already blinded, under another AppID"
                }))
            }
            (Self::Unblind { key }, Ok(record)) => {
                let hash = record.unblind(key).map_err(Error::from);
                hash.map(|hash| Outcome::Converted {
                    scheme: hash.scheme(),
                    text: hash.expose().into(),
                })
            }
            (Self::Reblind { service, key, latest }, Ok(record)) => {
                let is_current = service.client().owns(&record)
                    && record.version() == *latest
                    && (record.is_per_account() || !service.client().is_per_account());
                match record.escrow() {
                    Some(_) => {
                        service.call(|client| client.reblind(&record, key)).await.map(blinded)
                    }
                    None if is_current => Ok(Outcome::Skipped("no escrow, but already up to date")),
                    None => Err(EscrowError::Absent.into()),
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
}

/// Whether a value is a record or a hash, whole or not.
pub(crate) fn looks_like_a_hash(value: &str) -> bool {
    !matches!(value.parse::<Record>(), Err(RecordError::NotARecord))
        || !matches!(value.parse::<OldHash>(), Err(HashError::Unknown | HashError::TooLong))
}

fn blinded(record: Record) -> Outcome {
    Outcome::Converted { scheme: record.function(), text: record.to_string() }
}

fn read_hash(value: &str, bare: &[BareDigest]) -> Result<OldHash, String> {
    match value.parse() {
        Ok(hash) => Ok(hash),
        Err(error @ HashError::Unnamed) => {
            let hash = bare.iter().find_map(|&digest| OldHash::from_bare_hex(value, digest).ok());
            let digits = value.trim().len();
            hash.ok_or_else(|| format!("{error} ({digits} digits); name it with --scheme"))
        }
        Err(HashError::Unknown) if value.starts_with('!') => {
            Err("it is locked with `!`, and what follows may be a hash".into())
        }
        Err(error) => Err(error.to_string()),
    }
}

/// NULL as each tool writes it, and the marks of an account that has no password. A `!` in front
/// of a hash is not one of them, because that hash can still be cracked.
fn means_no_password(value: &str) -> bool {
    let is_filler = |rest: &str| {
        rest.chars().all(|c| c.is_ascii_alphanumeric() || c == '*') && !looks_like_a_hash(rest)
    };
    matches!(value, "" | "\\N" | "*")
        || value.eq_ignore_ascii_case("null")
        || value.starts_with('!') && is_filler(value.trim_start_matches('!'))
}
