//! The token that identifies and authenticates an app.

use zeroize::Zeroizing;

use crate::Error;
use crate::hashes::hmac;

/// The start of an app's fingerprint, which each record carries.
pub(crate) type AppTag = [u8; 3];

pub(crate) struct AppId {
    hex: Zeroizing<String>,
    fingerprint: [u8; 16],
}

impl AppId {
    pub(crate) fn from_hex(hex: &str) -> Result<Self, Error> {
        let mut bytes = Zeroizing::new([0; 64]);
        if !base16ct::mixed::decode(hex.trim(), &mut *bytes).is_ok_and(|read| read.len() == 64) {
            return Err(Error::Invalid(
                "the AppID is not 128 hex digits; use the one that `blindhash app create` printed",
            ));
        }
        // The message is longer than any Hash1, so this is never a request's Indexer.
        let message = b"blindhash app fingerprint, record format 1: this is longer than any Hash1";
        let digest = hmac(&*bytes, message);
        Ok(Self {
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

    pub(crate) fn tag(&self) -> AppTag {
        std::array::from_fn(|index| self.fingerprint[index])
    }
}
