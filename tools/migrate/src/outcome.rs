//! What became of one value.

use blindhash_client::EscrowError;

pub(crate) const NO_PASSWORD: &str = "no password";
pub(crate) const NOT_BLINDED: &str = "not blinded";
pub(crate) const NEEDS_PACKAGE: &str = "not blinded, in a form that only the package reads";
pub(crate) const NOT_SELECTED: &str = "not selected by --only";

pub(crate) enum Outcome {
    Converted { scheme: &'static str, text: String, needs_package: bool },
    Skipped(&'static str),
    Left(String),
    Unopened(EscrowError),
}

impl Outcome {
    pub(crate) fn converted(scheme: &'static str, text: String) -> Self {
        Self::Converted { scheme, text, needs_package: false }
    }
}
