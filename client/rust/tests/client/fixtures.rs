//! The files that the scripts in `tests/fixtures` wrote.

use blindhash_client::{EscrowSecretKey, OldHash, Stretch};

pub(crate) const PASSWORD: &[u8] = b"correct horse";

#[derive(serde::Deserialize)]
pub(crate) struct Sample {
    pub(crate) producer: String,
    pub(crate) scheme: String,
    pub(crate) password: String,
    pub(crate) hash: String,
    pub(crate) needs_scheme: Option<String>,
    salt_column: Option<String>,
}

impl Sample {
    pub(crate) fn parse(&self) -> OldHash {
        let salt = self.salt_column.as_deref().map(str::as_bytes);
        let hash = match &self.needs_scheme {
            Some(scheme) => OldHash::from_named(&self.hash, &scheme.parse().unwrap(), salt),
            None => self.hash.parse(),
        };
        hash.unwrap_or_else(|error| panic!("{} from {}: {error}", self.hash, self.producer))
    }
}

pub(crate) fn samples() -> Vec<Sample> {
    lines(include_str!("../fixtures/old_hashes.jsonl"))
}

/// Records of [`PASSWORD`], half of them sealed to [`escrow_key`].
pub(crate) fn records() -> Vec<String> {
    lines(include_str!("../fixtures/records.jsonl"))
}

pub(crate) fn escrow_key() -> EscrowSecretKey {
    EscrowSecretKey::from_bytes([7; 32])
}

pub(crate) fn cheap_stretches() -> [Stretch; 4] {
    [
        Stretch::argon2id(64, 2, 1),
        Stretch::scrypt(4, 8, 1),
        Stretch::bcrypt(4),
        Stretch::pbkdf2(100),
    ]
    .map(Result::unwrap)
}

fn lines<T: serde::de::DeserializeOwned>(text: &str) -> Vec<T> {
    let values: Vec<T> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!values.is_empty());
    values
}
