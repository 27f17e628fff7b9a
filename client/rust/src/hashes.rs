//! The values of the protocol. Each prints no bytes and is wiped when dropped.

use std::fmt;
use std::hint::black_box;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha512;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::Error;

/// The salt that a record's Hash1 is made with.
pub(crate) type Salt1 = [u8; 16];

/// A salted hash of a password, which is sent to the service and never stored.
#[derive(Clone)]
pub struct Hash1(Zeroizing<Vec<u8>>);

/// The service's answer for one Hash1. Never store it: with it, a password can be guessed offline.
#[derive(Clone)]
pub struct Salt2(pub(crate) Zeroizing<[u8; 64]>);

/// `HMAC-SHA512(Salt2, Hash1)`, the value to store. `==` takes constant time.
#[derive(Clone)]
pub struct Hash2(Box<Zeroizing<[u8; 64]>>);

/// What [`Client::blind`](crate::Client::blind) learned about one Hash1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The result at the version that was asked for, or at the latest if none was.
    pub requested: Blinded,
    /// The result at the latest version, if that is newer. Store it only after a match.
    pub newer: Option<Blinded>,
}

/// One Hash1, blinded at one version.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Blinded {
    /// The app's version, to store beside Hash2.
    pub version: u32,
    /// The service's answer.
    pub salt2: Salt2,
    /// The value to store or compare.
    pub hash2: Hash2,
}

impl Hash1 {
    /// Takes 16 to 64 bytes that already depend on a random salt of at least 16 bytes.
    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        if !(16..=64).contains(&bytes.len()) {
            return Err(Error::Invalid("a Hash1 is 16 to 64 bytes"));
        }
        Ok(Self(Zeroizing::new(bytes.to_vec())))
    }

    /// `HMAC-SHA512(salt1, password)`. The salt is at least 16 random bytes, new for each password.
    pub fn from_password(salt1: &[u8], password: &[u8]) -> Result<Self, Error> {
        if salt1.len() < size_of::<Salt1>() {
            return Err(Error::Invalid("a Salt1 is at least 16 random bytes"));
        }
        check_password(password)?;
        Ok(Self::keyed(salt1, password))
    }

    /// The secret bytes.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn keyed(salt1: &[u8], message: &[u8]) -> Self {
        Self(Zeroizing::new(agreed(|| hmac(salt1, black_box(message))).to_vec()))
    }
}

impl Salt2 {
    /// The final step: `HMAC-SHA512(Salt2, hash1)`.
    pub fn hash2(&self, hash1: &Hash1) -> Hash2 {
        Hash2(Box::new(agreed(|| hmac(self.expose(), black_box(hash1.expose())))))
    }

    /// The secret bytes.
    pub fn expose(&self) -> &[u8; 64] {
        &self.0
    }
}

impl Hash2 {
    /// Takes a stored value.
    pub fn new(bytes: [u8; 64]) -> Self {
        Self(Box::new(Zeroizing::new(bytes)))
    }

    /// The bytes to store.
    pub fn as_bytes(&self) -> &[u8; 64] {
        &self.0
    }
}

impl PartialEq for Hash2 {
    fn eq(&self, other: &Self) -> bool {
        self.as_bytes().ct_eq(other.as_bytes()).into()
    }
}

impl Eq for Hash2 {}

macro_rules! debug_without_bytes {
    ($($name:ident),*) => {$(
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(concat!(stringify!($name), "(..)"))
            }
        }
    )*};
}

debug_without_bytes!(Hash1, Salt2, Hash2);

pub(crate) fn hmac(key: &[u8], message: &[u8]) -> Zeroizing<[u8; 64]> {
    let mac = Hmac::<Sha512>::new_from_slice(key).expect("HMAC takes a key of any length");
    Zeroizing::new(mac.chain_update(message).finalize().into_bytes().into())
}

/// Computes until two results in a row agree, since one slip of the CPU would spoil a record for ever.
pub(crate) fn agreed(mut compute: impl FnMut() -> Zeroizing<[u8; 64]>) -> Zeroizing<[u8; 64]> {
    let mut before = compute();
    loop {
        let result = compute();
        if result.ct_eq(&*before).into() {
            return result;
        }
        before = result;
    }
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::System(format!("cannot get random bytes: {error}")))?;
    Ok(bytes)
}

pub(crate) fn check_password(password: &[u8]) -> Result<(), Error> {
    if password.len() > crate::MAX_PASSWORD_BYTES { Err(Error::PasswordTooLong) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_in_either_computation_is_not_kept() {
        for results in [[9, 1, 1, 0], [1, 9, 1, 1]] {
            let mut results = results.into_iter();
            assert_eq!(*agreed(|| Zeroizing::new([results.next().unwrap(); 64])), [1; 64]);
        }
    }
}
