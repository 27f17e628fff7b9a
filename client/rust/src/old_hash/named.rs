//! Hashes whose text does not say what made them, so that the caller must.

use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

use super::firebase::Project;
use super::salted::{self, Writer};
use super::{Function, HashError, Parts, Setting, bytes, keycloak, prefix};

/// What made a hash that does not say: `django`, `werkzeug`, `joomla`, `keycloak`, `symfony`, or a function as
/// records spell it, such as `md5`, `sha256-salt-first` or `pbkdf2-sha256:27500:64`.
///
/// A function reads a digest in hex or base64. Its salt is apart, or joined to it by `:`. Where
/// either half could be the digest, the name must end in `/digest-first` or `/digest-last`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedScheme(Kind);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Kind {
    Function(Function, Option<Order>),
    Salted(Writer),
    Keycloak,
    Firebase(Project),
}

/// Where the digest stands, beside its salt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Order {
    First,
    Last,
}

impl NamedScheme {
    /// Firebase's scrypt, given the project's "password hash parameters" as its console shows them,
    /// or as JSON. Each salt is apart, and must be decoded from base64.
    pub fn firebase(parameters: &str) -> Result<Self, HashError> {
        Project::read(parameters).map(Kind::Firebase).map(Self).ok_or(HashError::Unsupported(
            "it must give base64_signer_key, base64_salt_separator, rounds and mem_cost",
        ))
    }

    /// Whether it is from [`firebase`](Self::firebase).
    pub fn is_firebase(&self) -> bool {
        matches!(self.0, Kind::Firebase(_))
    }

    /// Whether it can use a value from another column: a salt, or Keycloak's `credential_data`.
    pub fn takes_salt(&self) -> bool {
        match &self.0 {
            Kind::Function(function, _) => function.takes_salt(),
            Kind::Salted(_) => false,
            Kind::Keycloak | Kind::Firebase(_) => true,
        }
    }

    /// Every name under which a hash may have been given this setting.
    pub(super) fn that_may_give(setting: &Setting) -> [Self; 4] {
        let [first, last] = [Order::First, Order::Last]
            .map(|it| Kind::Function(setting.function.clone(), Some(it)));
        [first, last, Kind::Salted(Writer::Django), Kind::Salted(Writer::Werkzeug)].map(Self)
    }

    pub(super) fn read(&self, text: &str, apart: Option<&[u8]>) -> Result<Parts, HashError> {
        match &self.0 {
            Kind::Function(function, Some(order)) => {
                read(function, text, apart, *order).ok_or(HashError::Unknown)
            }
            Kind::Function(function, None) => {
                match [Order::First, Order::Last].map(|order| read(function, text, apart, order)) {
                    [Some(first), Some(last)] if first.setting != last.setting => {
                        Err(HashError::Ambiguous(
                            "either half could be the digest, so the scheme must end in /digest-first or /digest-last",
                        ))
                    }
                    [first, last] => first.or(last).ok_or(HashError::Unknown),
                }
            }
            Kind::Salted(writer) => salted::read_from(Some(*writer), text),
            Kind::Firebase(project) => project.hash(text, apart.unwrap_or_default()),
            Kind::Keycloak => keycloak::read_with_costs(text, apart.ok_or(HashError::Unknown)?),
        }
    }
}

fn read(function: &Function, text: &str, apart: Option<&[u8]>, order: Order) -> Option<Parts> {
    let parts = |salt: &[u8], digest| {
        let is_whole = salt.is_empty() != function.takes_salt();
        Parts::new(function.name(), function.numbers(), salt, digest).ok().filter(|_| is_whole)
    };
    if let Ok((salt, digest)) = keycloak::salt_and_digest(text) {
        return parts(&salt, digest);
    }
    if let Some((id, spring)) = prefix::label(text) {
        let bytes = bytes::decode(spring).filter(|_| id.starts_with("pbkdf2"))?;
        let (salt, digest) = bytes.split_at(bytes.len().checked_sub(function.digest_bytes())?);
        let is_pbkdf2 = function.name().starts_with("pbkdf2");
        return parts(salt, Zeroizing::new(digest.to_vec())).filter(|_| is_pbkdf2);
    }
    let joined = |salt: &str, digest| parts(salt.as_bytes(), bytes::decode(digest)?);
    match text.split(':').collect::<Vec<_>>()[..] {
        [digest] => parts(apart.unwrap_or_default(), bytes::decode(digest)?),
        [digest, salt] if order == Order::First => joined(salt, digest),
        [salt, digest] => joined(salt, digest),
        _ => None,
    }
}

impl FromStr for NamedScheme {
    type Err = HashError;

    fn from_str(name: &str) -> Result<Self, HashError> {
        let function = |name: &str, order| name.parse().map(|it| Kind::Function(it, order));
        let kind = match &*name.to_ascii_lowercase().replace("sha-", "sha") {
            "django" => Ok(Kind::Salted(Writer::Django)),
            "werkzeug" => Ok(Kind::Salted(Writer::Werkzeug)),
            "keycloak" => Ok(Kind::Keycloak),
            "symfony" => function("symfony-sha512:5000", None),
            name if name.starts_with("firebase") => Err(HashError::Unsupported(
                "Firebase's hashes need its project's parameters; give --firebase-config FILE",
            )),
            "joomla" => function("md5-salt-last", Some(Order::First)),
            name => match name.split_once('/') {
                Some((name, "digest-first")) => function(name, Some(Order::First)),
                Some((name, "digest-last")) => function(name, Some(Order::Last)),
                _ => function(name, None),
            },
        };
        kind.map(Self).map_err(|error| match error {
            HashError::Unsupported(_) => error,
            _ => HashError::Unsupported(
                "a scheme is django, werkzeug, joomla, keycloak, symfony, or a function with all its \
                 numbers, such as md5, sha256-salt-first, pbkdf2-sha256:27500:64 or argon2id:19:65536:2:1:32",
            ),
        })
    }
}

impl fmt::Display for NamedScheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Function(function, None) => function.fmt(f),
            Kind::Function(function, Some(Order::First)) => write!(f, "{function}/digest-first"),
            Kind::Function(function, Some(Order::Last)) => write!(f, "{function}/digest-last"),
            Kind::Salted(Writer::Django) => f.write_str("django"),
            Kind::Salted(Writer::Werkzeug) => f.write_str("werkzeug"),
            Kind::Firebase(project) => write!(f, "{project:?}"),
            Kind::Keycloak => f.write_str("keycloak"),
        }
    }
}
