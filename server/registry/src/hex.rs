//! 64-byte values as hex, for `#[serde(with)]` in backups.

use blindhash_packet::{AppIdDigest, Indexer, OrgKey, Salt2};
use serde::{Deserialize, Deserializer, Serializer};
use zeroize::Zeroizing;

use crate::token::TokenDigest;

pub(crate) trait Bytes64 {
    fn from_bytes(bytes: [u8; 64]) -> Self;
    fn bytes(&self) -> &[u8; 64];
}

macro_rules! secret {
    ($($name:ty),*) => {$(
        impl Bytes64 for $name {
            fn from_bytes(bytes: [u8; 64]) -> Self {
                Self::new(bytes)
            }

            fn bytes(&self) -> &[u8; 64] {
                self.expose()
            }
        }
    )*};
}
secret!(OrgKey, Indexer, Salt2);

macro_rules! digest {
    ($($name:ty),*) => {$(
        impl Bytes64 for $name {
            fn from_bytes(bytes: [u8; 64]) -> Self {
                Self(bytes)
            }

            fn bytes(&self) -> &[u8; 64] {
                &self.0
            }
        }
    )*};
}
digest!(AppIdDigest, TokenDigest);

pub(crate) fn serialize<S: Serializer>(value: &impl Bytes64, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&Zeroizing::new(base16ct::lower::encode_string(value.bytes())))
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: Bytes64>(from: D) -> Result<T, D::Error> {
    let (text, mut bytes) = (Zeroizing::new(String::deserialize(from)?), Zeroizing::new([0; 64]));
    match base16ct::mixed::decode(&*text, &mut *bytes) {
        Ok(decoded) if decoded.len() == 64 => Ok(T::from_bytes(*bytes)),
        _ => Err(serde::de::Error::custom("expected 128 hex digits")),
    }
}
