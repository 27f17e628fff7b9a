//! Why a file cannot be read from its device.

use std::{fmt, io};

/// What stands in the way, and what would remove it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unfit {
    /// What was found.
    pub reason: String,
    /// What an operator can do.
    pub cure: &'static str,
}

impl Unfit {
    pub(super) fn new(reason: impl Into<String>, cure: &'static str) -> Self {
        Self { reason: reason.into(), cure }
    }
}

impl From<io::Error> for Unfit {
    fn from(error: io::Error) -> Self {
        Self::new(error.to_string(), "check the drive, and that /sys can be read")
    }
}

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  {}", self.reason, self.cure)
    }
}

impl std::error::Error for Unfit {}
