//! What became of one value.

use blindhash_client::EscrowError;

pub(crate) const NO_PASSWORD: &str = "no password";
pub(crate) const NOT_BLINDED: &str = "not blinded";

pub(crate) enum Outcome {
    Converted { scheme: &'static str, text: String },
    Skipped(&'static str),
    Left(String),
    Unopened(EscrowError),
}
