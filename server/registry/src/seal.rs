//! The key under which organizations' keys are stored, with XChaCha20-Poly1305, and from which
//! the key of the registry's MAC comes.
//!
//! A sealed value is a random nonce of 24 bytes, the ciphertext and a tag of 16. Its associated data
//! names its place, so that it opens nowhere else.

use std::fmt;
use std::str::FromStr;

use blindhash_packet::{Name, OrgKey};
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use hmac::{Hmac, Mac};
use sha2::Sha512;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::error::Result;
use crate::syntax::SyntaxError;
use crate::{Error, KeyError};

const NONCE_BYTES: usize = 24;
pub(crate) const MAC_BYTES: usize = 64;

/// A registry's key. Its text is 64 hex digits. It prints no bytes, and is wiped when dropped.
#[derive(Clone)]
pub struct SealKey(Zeroizing<[u8; 32]>);

/// A key for HMAC-SHA512. It does not give away the [`SealKey`] that it comes from.
pub(crate) struct MacKey(Zeroizing<[u8; MAC_BYTES]>);

/// What a sealed value is for.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    /// What tells a wrong key from a damaged row: the keys of the MACs, or before schema 3 nothing.
    Check,
    Org(&'a Name),
    /// The key in a probe of this volume.
    Probe(&'a Name),
    Backup,
}

impl SealKey {
    /// Draws a new key from the operating system.
    pub fn random() -> Result<Self, getrandom::Error> {
        let mut bytes = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *bytes).map(|()| Self(bytes))
    }

    /// The text of a key file.
    pub fn expose_text(&self) -> Zeroizing<String> {
        let hex = Zeroizing::new(base16ct::lower::encode_string(&*self.0));
        [&hex, "\n"].concat().into()
    }

    pub(crate) fn seal(&self, place: Place<'_>, secret: &[u8]) -> Result<Vec<u8>> {
        let mut nonce = [0; NONCE_BYTES];
        getrandom::fill(&mut nonce).map_err(Error::Random)?;
        let payload = Payload { msg: secret, aad: &place.label() };
        let sealed = self.cipher().encrypt(&XNonce::from(nonce), payload);
        Ok([&nonce[..], &sealed.expect("it is shorter than 256 GiB")].concat())
    }

    pub(crate) fn open(&self, place: Place<'_>, sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>()?;
        let payload = Payload { msg, aad: &place.label() };
        self.cipher().decrypt(&XNonce::from(*nonce), payload).ok().map(Zeroizing::new)
    }

    pub(crate) fn mac_key(&self) -> MacKey {
        MacKey::new(&Zeroizing::new(hmac(&*self.0, b"blindhash registry MAC key")))
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new_from_slice(&*self.0).expect("it has 32 bytes")
    }
}

impl MacKey {
    pub(crate) fn new(bytes: &[u8; MAC_BYTES]) -> Self {
        Self(Zeroizing::new(*bytes))
    }

    pub(crate) fn expose(&self) -> &[u8; MAC_BYTES] {
        &self.0
    }

    pub(crate) fn mac(&self, message: &[u8]) -> [u8; MAC_BYTES] {
        hmac(&*self.0, message)
    }

    /// Whether its MAC of the message is one of these.
    pub(crate) fn is_among(&self, message: &[u8], macs: &[[u8; MAC_BYTES]]) -> bool {
        let right = Zeroizing::new(self.mac(message));
        macs.iter().any(|mac| mac.ct_eq(&*right).into())
    }
}

impl PartialEq for MacKey {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&*other.0).into()
    }
}

fn hmac(key: &[u8], message: &[u8]) -> [u8; MAC_BYTES] {
    let mac = <Hmac<Sha512> as hmac::KeyInit>::new_from_slice(key).expect("HMAC takes any key");
    mac.chain_update(message).finalize().into_bytes().into()
}

impl Place<'_> {
    fn label(self) -> Vec<u8> {
        format!("blindhash {self}").into_bytes()
    }

    /// What is stored here for an organization's key: itself, if the registry has no key.
    pub(crate) fn store(self, seal: Option<&SealKey>, key: &OrgKey) -> Result<Zeroizing<Vec<u8>>> {
        seal.map_or_else(|| Ok(key.expose().to_vec()), |seal| seal.seal(self, key.expose()))
            .map(Zeroizing::new)
    }

    /// The reverse of [`store`](Self::store).
    pub(crate) fn load(self, seal: Option<&SealKey>, stored: &[u8]) -> Result<OrgKey> {
        let read = |bytes: &[u8]| bytes.try_into().ok().map(OrgKey::new);
        let key = match seal {
            Some(seal) => seal.open(self, stored).and_then(|bytes| read(&bytes)),
            None => read(stored),
        };
        key.ok_or_else(|| KeyError::Altered(self.to_string()).into())
    }
}

impl fmt::Display for Place<'_> {
    /// Sealed values are bound to these words, so they never change.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Check => f.write_str("key check"),
            Self::Org(name) => write!(f, "organization {name}"),
            Self::Probe(name) => write!(f, "volume {name}"),
            Self::Backup => f.write_str("backup"),
        }
    }
}

impl FromStr for SealKey {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let mut bytes = Zeroizing::new([0; 32]);
        let read = base16ct::mixed::decode(text.trim(), &mut *bytes).map(<[u8]>::len);
        (read == Ok(32))
            .then_some(Self(bytes))
            .ok_or(SyntaxError("a registry key is 64 hex digits"))
    }
}

impl fmt::Debug for SealKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealKey(..)")
    }
}
