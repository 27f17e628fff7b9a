//! What is sent, and how sending it can fail.

use blindhash_registry::now_ms;

/// The most of a target's own words that goes into the log.
const MAX_REASON_CHARS: usize = 200;

/// Something that people should know. It holds names and numbers, and no secret.
#[derive(Clone)]
pub(crate) struct Alert {
    pub(super) kind: &'static str,
    /// The app or the engine.
    pub(super) subject: String,
    pub(super) message: String,
    /// These two are the same in every try, so that a receiver can tell a repeat.
    pub(super) time_ms: u64,
    pub(super) nonce: u64,
}

/// Why a try failed.
pub(super) struct Failure {
    pub(super) why: String,
    /// Whether another try would fail in the same way.
    pub(super) lasting: bool,
}

impl Alert {
    pub(crate) fn new(kind: &'static str, subject: String, message: String) -> Self {
        Self { kind, subject, message, time_ms: now_ms(), nonce: fastrand::u64(..) }
    }
}

impl Failure {
    pub(super) fn passing(why: impl ToString) -> Self {
        Self { why: why.to_string(), lasting: false }
    }

    pub(super) fn lasting(why: impl ToString) -> Self {
        Self { why: why.to_string(), lasting: true }
    }
}

/// A target's words as one short line, without the `secrets` that it may have echoed.
pub(super) fn quote<'a>(words: &str, secrets: impl Iterator<Item = &'a str>) -> String {
    let secrets = secrets.filter(|secret| !secret.is_empty());
    let words = secrets.fold(words.to_owned(), |words, secret| words.replace(secret, "***"));
    let printable = words.chars().map(|c| if c.is_control() { ' ' } else { c });
    printable.take(MAX_REASON_CHARS).collect::<String>().trim().into()
}
