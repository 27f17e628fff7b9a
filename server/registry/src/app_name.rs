//! An app's full name.

use std::fmt;
use std::str::FromStr;

use blindhash_packet::Name;

use crate::syntax::{SyntaxError, serde_as_text};

/// `ORG/APP`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "they are the two halves")]
pub struct AppName {
    pub org: Name,
    pub app: Name,
}

impl FromStr for AppName {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let error = SyntaxError(
            "write ORG/APP; each is 1 to 64 of a-z, A-Z, 0-9, '.', '_' and '-', and starts with a \
             letter or digit",
        );
        let (org, app) = text.split_once('/').ok_or(error)?;
        Ok(Self { org: org.parse().map_err(|_| error)?, app: app.parse().map_err(|_| error)? })
    }
}

impl fmt::Display for AppName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.org, self.app)
    }
}

serde_as_text!(AppName);
