//! The secret that identifies and authenticates an app.

use zeroize::Zeroizing;

use crate::Error;
use crate::hashes::{Salt1, hmac};

/// The start of an app's fingerprint, which each record carries.
pub(crate) type AppTag = [u8; 3];

#[derive(Clone)]
pub(crate) struct AppId {
    hex: Zeroizing<String>,
    fingerprint: [u8; 16],
    decoy_key: Zeroizing<[u8; 64]>,
}

impl AppId {
    /// That of the client for tests. Every byte is the letter `t`.
    pub(crate) fn public() -> Self {
        Self::from_hex(&"74".repeat(64)).expect("it has 128 digits")
    }

    pub(crate) fn from_hex(hex: &str) -> Result<Self, Error> {
        let mut bytes = Zeroizing::new([0; 64]);
        if !base16ct::mixed::decode(hex.trim(), &mut *bytes).is_ok_and(|read| read.len() == 64) {
            return Err(Error::Invalid(
                "the AppID is not 128 hex digits; use the one that `blindhash app create` printed",
            ));
        }
        // Each message is longer than any Hash1 and begins with no zero, so it never gives a request's Indexer.
        let message = b"blindhash app fingerprint, record format 1: this is longer than any Hash1";
        let digest = hmac(&*bytes, message);
        let decoys = b"blindhash salts for unknown accounts: this text is longer than any Hash1";
        Ok(Self {
            decoy_key: hmac(&*bytes, decoys),
            hex: Zeroizing::new(base16ct::lower::encode_string(&*bytes)),
            fingerprint: std::array::from_fn(|index| digest[index]),
        })
    }

    pub(crate) fn expose_hex(&self) -> &str {
        &self.hex
    }

    pub(crate) fn fingerprint(&self) -> [u8; 16] {
        self.fingerprint
    }

    /// The Salt1 of an account that does not exist: always the same, on every host.
    pub(crate) fn decoy_salt(&self, name: &[u8]) -> Salt1 {
        let digest = hmac(&*self.decoy_key, name);
        std::array::from_fn(|index| digest[index])
    }

    pub(crate) fn tag(&self) -> AppTag {
        std::array::from_fn(|index| self.fingerprint[index])
    }
}
