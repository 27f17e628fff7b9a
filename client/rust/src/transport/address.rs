//! A server's host and port.

use std::fmt;
use std::str::FromStr;

use hyper::http::uri::Authority;
use rustls::pki_types::ServerName;

use crate::Error;

/// A host and a port, and nothing else, so that it is safe to show in an error.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address(Authority);

impl Address {
    pub(super) fn authority(&self) -> Authority {
        self.0.clone()
    }

    pub(super) fn unavailable(&self, reason: impl Into<String>) -> Error {
        Error::Unavailable { server: self.to_string(), reason: reason.into() }
    }
}

impl FromStr for Address {
    type Err = Error;

    /// Reads `[https://]host[:port][/]`.
    fn from_str(url: &str) -> Result<Self, Error> {
        let url = url.trim().to_ascii_lowercase();
        if url.starts_with("http://") {
            return Err(Error::Invalid("the server's URL must start with https, not http"));
        }
        let text = url.strip_prefix("https://").unwrap_or(&url).trim_end_matches('/');
        let authority = text.strip_suffix(":443").unwrap_or(text).parse::<Authority>().ok();
        let is_host_and_port = |authority: &Authority| {
            let port = authority.as_str().strip_prefix(authority.host());
            ServerName::try_from(authority.host().trim_matches(['[', ']'])).is_ok()
                && port.is_some_and(|port| port.is_empty() || authority.port_u16() > Some(0))
                && !text.contains('@')
        };
        authority.filter(is_host_and_port).map(Self).ok_or(Error::Invalid(
            "the server's URL must be a host and an optional port, with no path and no AppID",
        ))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_reduced_to_its_host_and_port() {
        for (url, address) in [
            ("https://a.example", "a.example"),
            (" HTTPS://A.example:443/\n", "a.example"),
            ("a.example:8443", "a.example:8443"),
            ("https://[::1]:8443", "[::1]:8443"),
        ] {
            assert_eq!(url.parse::<Address>().unwrap().to_string(), address);
        }
    }

    #[test]
    fn anything_that_could_hold_a_secret_is_refused() {
        let app_id = "ab".repeat(64);
        for url in ["", "http://a", "ftp://a", "a/b", "u:p@a", "a:0", "a:99999", "a?b", &app_id] {
            assert!(url.parse::<Address>().is_err(), "{url}");
        }
    }
}
