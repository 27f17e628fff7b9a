//! The settings of an app that may change. None of them affects a Salt2.

use std::fmt;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::str::FromStr;

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use crate::syntax::{SyntaxError, serde_as_text};
use crate::{AccountLimit, Error};

/// What `app set` sets.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AppSettings {
    /// Who may ask. If it is empty, anyone with the AppID may.
    pub allow: Vec<Subnet>,
    /// The baseline limit, in requests a second over all servers.
    pub rate: Option<NonZeroU32>,
    /// How many requests may go beyond the baseline.
    pub burst: u32,
    /// The servers that clients should use, as `host[:port]`.
    pub servers: Vec<String>,
    /// How long clients should wait.
    pub timeout_ms: Option<u32>,
    /// How often clients should try again.
    pub retries: Option<u32>,
    /// The escrow public key, as 64 hex digits.
    pub escrow_key: Option<String>,
    /// Where alerts about the app go.
    pub notify: Vec<Target>,
    /// When they are sent.
    pub thresholds: Thresholds,
    /// Whether a growth of its volume gives the app a new version.
    pub auto_grow: bool,
    /// Whether a request must show one of the app's tokens.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_token: bool,
    /// The bound on guesses for each account, on each server.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account_limit: Option<AccountLimit>,
    /// Whether a request must name its account.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_account: bool,
}

/// How many events in one 5-minute interval raise an alert. Zero is never.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Thresholds {
    /// Requests that used the burst allowance.
    pub burst: u32,
    /// Requests beyond the limit.
    pub rate_exceeded: u32,
    /// Requests from addresses that are not allowed.
    pub ip_rejected: u32,
    /// Requests for an account that is at its limit.
    #[serde(skip_serializing_if = "is_one")]
    pub account_limited: u32,
    /// Requests that lack a token which they need.
    #[serde(skip_serializing_if = "is_one")]
    pub token_rejected: u32,
    /// After an alert, how long none of the same kind is sent.
    pub quiet_seconds: u32,
}

/// An IPv4 or IPv6 address or subnet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subnet(IpNet);

/// Where an alert goes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// `mailto:ADDRESS`.
    Email(String),
    /// `sms:+NUMBER`.
    Sms(String),
    /// An `http://` or `https://` URL.
    Webhook(Url),
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            burst: 1,
            rate_exceeded: 1,
            ip_rejected: 1,
            account_limited: 1,
            token_rejected: 1,
            quiet_seconds: 900,
        }
    }
}

/// What schema 1 lacks is stored only where it is not the default.
fn is_one(threshold: &u32) -> bool {
    *threshold == 1
}

impl AppSettings {
    /// The flag of a setting that only schema 2 can have, if there is one.
    pub(crate) fn first_of_schema_2(&self) -> Option<&'static str> {
        let flags = [
            (self.require_token, "--require-token"),
            (self.account_limit.is_some(), "--account-limit"),
            (self.require_account, "--require-account"),
            (!is_one(&self.thresholds.account_limited), "--alert-account-limited"),
            (!is_one(&self.thresholds.token_rejected), "--alert-token-rejected"),
        ];
        flags.into_iter().find_map(|(is_set, flag)| is_set.then_some(flag))
    }

    /// What differs, for the record of changes.
    pub(crate) fn changes_from(&self, before: &Self) -> String {
        let [before, now] = [before, self].map(|it| serde_json::to_value(it).unwrap_or_default());
        let keys =
            [&before, &now].into_iter().filter_map(Value::as_object).flat_map(|it| it.keys());
        let mut keys: Vec<_> = keys.filter(|key| before[key] != now[key]).collect();
        // A long list goes last, where it may be cut.
        keys.sort_by_key(|key| (now[key].is_array(), *key));
        keys.dedup();
        let tell = |key: &&String| match (key.as_str(), &now[key]) {
            (_, Value::Null | Value::Bool(false)) => format!("{key} off"),
            (_, Value::Bool(true)) => format!("{key} on"),
            // A webhook's URL is often its password.
            ("notify" | "escrow_key", _) => format!("{key} changed"),
            (_, value) => format!("{key} {}", value.to_string().replace('"', "")),
        };
        let told: Vec<_> = keys.iter().map(tell).collect();
        if told.is_empty() { "as it was".into() } else { told.join(", ") }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_host = |text: &String| {
            let bare = text.len() <= 260
                && !text.contains(|c: char| !c.is_ascii_graphic() || "/@?#\\".contains(c));
            bare && Url::parse(&format!("https://{text}")).is_ok()
        };
        let is_key = |key: &String| key.len() == 64 && key.bytes().all(|b| b.is_ascii_hexdigit());
        let rules = [
            (self.allow.len() <= 4096, "an allow-list holds at most 4096 subnets"),
            (self.rate.is_none_or(|rate| rate.get() <= 10_000_000), "the rate is at most 10000000"),
            (self.burst <= 100_000_000, "the burst is at most 100000000"),
            (self.burst == 0 || self.rate.is_some(), "a burst needs a rate\n  give --rate too"),
            (self.servers.len() <= 64, "an app has at most 64 servers"),
            (
                self.servers.iter().all(is_host),
                "write a server as host or host:port, with no https://",
            ),
            (
                self.timeout_ms.is_none_or(|ms| (1..=60_000).contains(&ms)),
                "the timeout is 1 to 60000 ms",
            ),
            (self.retries.is_none_or(|retries| retries <= 100), "the retries are at most 100"),
            (self.escrow_key.as_ref().is_none_or(is_key), "an escrow key is 64 hex digits"),
            (self.notify.len() <= 32, "an app has at most 32 notification targets"),
            (self.thresholds.quiet_seconds > 0, "the time between alerts is at least a second"),
        ];
        rules
            .into_iter()
            .try_for_each(|(kept, rule)| kept.then_some(()).ok_or(Error::Limit(rule.into())))
    }
}

impl Subnet {
    /// Whether the address is in it. An IPv4 client of a dual-stack socket counts as IPv4.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for Subnet {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let error = SyntaxError("write an address or a subnet, such as 192.0.2.7 or 2001:db8::/32");
        let text = text.trim();
        let net = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        Ok(Self(match net.map_err(|_| error)?.trunc() {
            IpNet::V6(net) if net.prefix_len() >= 96 => match net.addr().to_ipv4_mapped() {
                Some(v4) => Ipv4Net::new(v4, net.prefix_len() - 96).map_err(|_| error)?.into(),
                None => net.into(),
            },
            net => net,
        }))
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Target {
    /// The target with a webhook's password hidden, for showing to people.
    pub fn masked(&self) -> Self {
        let mut target = self.clone();
        if let Self::Webhook(url) = &mut target
            && url.password().is_some()
        {
            let _ = url.set_password(Some("***"));
        }
        target
    }
}

impl FromStr for Target {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let plain = |text: &str| {
            !text.is_empty()
                && text.chars().all(|c| c.is_ascii_alphanumeric() || "._+-'=".contains(c))
        };
        let target = match text.split_once(':') {
            _ if text.len() > 2048 || text.contains(char::is_control) => None,
            Some(("mailto", address)) => address
                .split_once('@')
                .filter(|(local, domain)| plain(local) && plain(domain))
                .map(|_| Self::Email(address.into())),
            Some(("sms", number)) => number
                .strip_prefix('+')
                .filter(|digits| {
                    (4..=15).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit())
                })
                .map(|_| Self::Sms(number.into())),
            Some(("http" | "https", _)) => Url::parse(text).ok().map(Self::Webhook),
            _ => None,
        };
        target.ok_or(SyntaxError(
            "write mailto:ops@example.com, sms:+15555550100, or a webhook's URL",
        ))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Email(address) => write!(f, "mailto:{address}"),
            Self::Sms(number) => write!(f, "sms:{number}"),
            Self::Webhook(url) => url.fmt(f),
        }
    }
}

serde_as_text!(Subnet);
serde_as_text!(Target);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ipv4_matches_in_either_spelling() {
        for rule in ["192.0.2.9/24", "::ffff:192.0.2.0/120"] {
            let subnet: Subnet = rule.parse().unwrap();
            assert_eq!(subnet.to_string(), "192.0.2.0/24");
            for (address, inside) in [
                ("192.0.2.1", true),
                ("::ffff:192.0.2.1", true),
                ("192.0.3.1", false),
                ("::1", false),
            ] {
                assert_eq!(subnet.contains(address.parse().unwrap()), inside, "{address}");
            }
        }
    }

    #[test]
    fn a_target_cannot_carry_a_header_or_a_second_recipient() {
        for text in ["mailto:a@b\r\nBcc: c@d", "mailto:a@b,c@d", "sms:+1&To=2", "ftp://x", "a@b"] {
            assert!(text.parse::<Target>().is_err(), "{text}");
        }
        for text in ["mailto:o'neil+x@example.com", "sms:+15555550100", "https://example.com/a?b=c"]
        {
            assert_eq!(text.parse::<Target>().unwrap().to_string(), text);
        }
    }
}
