//! Escrow keys, and libsodium's sealed box (`crypto_box_seal`).

use std::fmt;
use std::str::FromStr;

use crypto_box::aead::OsRng;
use curve25519_dalek::MontgomeryPoint;
use zeroize::Zeroizing;

use crate::hashes::random;
use crate::{Error, EscrowError};

/// The bytes that sealing adds: an ephemeral public key and a tag.
pub(crate) const SEAL_BYTES: usize = 48;

/// Both halves of a key are 32 bytes. Whatever was sealed "to" the secret half would be lost for
/// ever, so its text carries a label.
const SECRET_LABEL: &str = "blindhash-escrow-secret:";

/// The X25519 key that records are sealed to. Its text is 64 hex digits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EscrowPublicKey(crypto_box::PublicKey);

/// The key that opens escrow. With it a stolen table can be cracked, so keep it offline.
///
/// Its text is `blindhash-escrow-secret:` and 64 hex digits.
#[derive(Clone)]
pub struct EscrowSecretKey(Zeroizing<[u8; 32]>);

impl EscrowPublicKey {
    /// Takes a key as libsodium's `crypto_box_keypair` writes it.
    pub fn from_bytes(bytes: [u8; 32]) -> Result<Self, EscrowError> {
        // Every real key is in the prime-order subgroup. That rules out the weak points, to which
        // anyone could open a box, and most keys with a mistyped digit.
        let point = MontgomeryPoint(bytes).to_edwards(0).ok_or(EscrowError::NotAKey)?;
        if !point.is_torsion_free() || point.to_montgomery().0 != bytes {
            return Err(EscrowError::NotAKey);
        }
        Ok(Self(bytes.into()))
    }

    /// The key as libsodium takes it.
    pub fn as_bytes(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    /// Seals `secret`, such as a Hash1 that is kept in a column of your own.
    pub fn seal(&self, secret: &[u8]) -> Result<Vec<u8>, Error> {
        self.0.seal(&mut OsRng, secret).map_err(|_| Error::System("cannot seal the escrow".into()))
    }
}

impl EscrowSecretKey {
    /// Draws a new key from the operating system.
    pub fn generate() -> Result<Self, Error> {
        random().map(Self::from_bytes)
    }

    /// Takes a key as libsodium's `crypto_box_keypair` writes it.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    /// The half to give to applications.
    pub fn public_key(&self) -> EscrowPublicKey {
        EscrowPublicKey(crypto_box::SecretKey::from_bytes(*self.0).public_key())
    }

    /// Opens what [`EscrowPublicKey::seal`] or libsodium sealed.
    pub fn open(&self, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, EscrowError> {
        let opened = crypto_box::SecretKey::from_bytes(*self.0).unseal(sealed);
        opened.map(Zeroizing::new).map_err(|_| EscrowError::WrongKey)
    }

    /// The text of a key file.
    pub fn expose_text(&self) -> Zeroizing<String> {
        let hex = Zeroizing::new(base16ct::lower::encode_string(&*self.0));
        Zeroizing::new([SECRET_LABEL, &hex, "\n"].concat())
    }
}

impl FromStr for EscrowPublicKey {
    type Err = EscrowError;

    fn from_str(text: &str) -> Result<Self, EscrowError> {
        if text.contains(SECRET_LABEL) {
            return Err(EscrowError::SecretForPublic);
        }
        Self::from_bytes(*key_bytes(text)?)
    }
}

impl FromStr for EscrowSecretKey {
    type Err = EscrowError;

    fn from_str(text: &str) -> Result<Self, EscrowError> {
        match text.trim().strip_prefix(SECRET_LABEL) {
            Some(hex) => key_bytes(hex).map(Self),
            None => key_bytes(text).and(Err(EscrowError::PublicForSecret)),
        }
    }
}

impl fmt::Display for EscrowPublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&base16ct::lower::encode_string(self.as_bytes()))
    }
}

impl fmt::Debug for EscrowSecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("EscrowSecretKey(..)")
    }
}

fn key_bytes(hex: &str) -> Result<Zeroizing<[u8; 32]>, EscrowError> {
    let mut bytes = Zeroizing::new([0; 32]);
    let whole = base16ct::mixed::decode(hex.trim(), &mut *bytes).is_ok_and(|read| read.len() == 32);
    whole.then_some(bytes).ok_or(EscrowError::NotAKey)
}
