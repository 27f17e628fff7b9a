//! Signatures that are quick to make: the key's number, a count, and a hash of the text.

use std::hash::{DefaultHasher, Hasher};
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use blindhash_volume::{Accepted, KeyError, SignatureError, Signer, Verifier};

pub(super) struct Key(u8, AtomicU8);

/// The keys that are trusted.
pub(super) struct Keys(pub(super) Vec<usize>);

impl Key {
    pub(super) fn new(number: u8) -> Self {
        Self(number, AtomicU8::new(0))
    }
}

impl Signer for Key {
    fn sign(&self, text: &[u8]) -> Result<Vec<u8>, KeyError> {
        Ok([&[self.0, self.1.fetch_add(1, Relaxed)][..], &hash(text)].concat())
    }
}

impl Verifier for Keys {
    fn verify(&self, text: &[u8], signature: &[u8]) -> Result<Accepted, SignatureError> {
        match *signature {
            [key, _, ..] if !self.0.contains(&key.into()) => {
                Err(SignatureError::Untrusted(key.to_string()))
            }
            [key, made, ref signed @ ..] if signed == hash(text) => {
                Ok(Accepted { signer: key.to_string(), made: made.into(), ..Accepted::default() })
            }
            [_, _, ..] => Err(SignatureError::Mismatch),
            _ => Err(SignatureError::Malformed),
        }
    }
}

fn hash(text: &[u8]) -> [u8; 8] {
    let mut hasher = DefaultHasher::new();
    hasher.write(text);
    hasher.finish().to_le_bytes()
}
