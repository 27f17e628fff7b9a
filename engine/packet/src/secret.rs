//! Secret values. Each is its own type, prints no bytes, compares in constant time and is wiped
//! when dropped.

use std::fmt;

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha512};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// Why text is not the hex form of a secret. It never holds the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HexError {
    /// There are too few or too many digits, or an odd number.
    #[error("it has the wrong number of hex digits")]
    Length,
    /// A character is not a hex digit.
    #[error("it has a character that is not a hex digit")]
    Digit,
}

/// Zeroes `values` in a way that the optimizer cannot remove, at the speed of `memset`.
pub fn wipe<T: Copy + Default>(values: &mut [T]) {
    values.fill(T::default());
    zeroize::optimization_barrier(values);
}

macro_rules! secret {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name([u8; 64]);

        impl $name {
            /// Takes the 64 bytes as they are.
            pub const fn new(bytes: [u8; 64]) -> Self {
                Self(bytes)
            }

            /// Draws a new value from the operating system.
            pub fn random() -> Result<Self, getrandom::Error> {
                let mut value = Self([0; 64]);
                getrandom::fill(&mut value.0)?;
                Ok(value)
            }

            /// Reads 128 hex digits, in either case.
            pub fn from_hex(hex: impl AsRef<[u8]>) -> Result<Self, HexError> {
                let mut value = Self([0; 64]);
                if hex.as_ref().len() != 128 {
                    return Err(HexError::Length);
                }
                base16ct::mixed::decode(hex, &mut value.0).map_err(|_| HexError::Digit)?;
                Ok(value)
            }

            /// The secret bytes.
            pub const fn expose(&self) -> &[u8; 64] {
                &self.0
            }

            /// The secret as lower-case hex.
            pub fn expose_hex(&self) -> Zeroizing<String> {
                Zeroizing::new(base16ct::lower::encode_string(&self.0))
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.0.ct_eq(&other.0).into()
            }
        }

        impl Eq for $name {}

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(concat!(stringify!($name), "(..)"))
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                wipe(&mut self.0);
            }
        }
    };
}

secret! {
    /// The token that identifies and authenticates an app.
    AppId
}
secret! {
    /// The key that turns the shared pool into one organization's private pool.
    OrgKey
}
secret! {
    /// The seed from which a request's offsets are drawn.
    Indexer
}
secret! {
    /// The answer to a request.
    Salt2
}

/// The SHA-512 of an [`AppId`], which is all that the registry keeps of it.
///
/// A table lookup by digest is not constant time. What its timing could reveal is the digest, from
/// which the AppID cannot be found.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct AppIdDigest(pub [u8; 64]);

/// The client's salted hash of a password: 16 to 64 bytes.
#[derive(Clone)]
pub struct Hash1 {
    bytes: [u8; 64],
    len: usize,
}

/// Whose password a request is about: the start of a digest of the record's Salt1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Account(pub [u8; 16]);

impl Account {
    /// Its first eight hex digits, by which people are told of it.
    pub fn short(&self) -> String {
        self.0[..4].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl AppId {
    /// The digest under which the registry files this AppID.
    pub fn digest(&self) -> AppIdDigest {
        AppIdDigest(Sha512::digest(self.expose()).into())
    }

    /// Step 1 of the function: `Indexer = HMAC(AppID, Hash1)`.
    pub fn indexer(&self, hash1: &Hash1) -> Indexer {
        self.keyed(&[hash1.expose()])
    }

    /// Step 1 for a request that names its account. The message is longer than any Hash1, so no
    /// request without an account has this Indexer.
    pub fn account_indexer(&self, account: &Account, hash1: &Hash1) -> Indexer {
        self.keyed(&[&[0; 64], &account.0, hash1.expose()])
    }

    fn keyed(&self, message: &[&[u8]]) -> Indexer {
        let mac = Hmac::<Sha512>::new_from_slice(&self.0).expect("HMAC takes a key of any length");
        Indexer(message.iter().fold(mac, Mac::chain_update).finalize().into_bytes().into())
    }
}

impl Account {
    /// Reads 32 hex digits, in either case.
    pub fn from_hex(hex: impl AsRef<[u8]>) -> Result<Self, HexError> {
        let mut value = Self([0; 16]);
        if hex.as_ref().len() != 32 {
            return Err(HexError::Length);
        }
        base16ct::mixed::decode(hex, &mut value.0).map_err(|_| HexError::Digit)?;
        Ok(value)
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Account(..)")
    }
}

impl Hash1 {
    /// Reads 32 to 128 hex digits, in either case.
    pub fn from_hex(hex: impl AsRef<[u8]>) -> Result<Self, HexError> {
        let hex = hex.as_ref();
        if !(32..=128).contains(&hex.len()) || !hex.len().is_multiple_of(2) {
            return Err(HexError::Length);
        }
        let mut value = Self { bytes: [0; 64], len: hex.len() / 2 };
        base16ct::mixed::decode(hex, &mut value.bytes).map_err(|_| HexError::Digit)?;
        Ok(value)
    }

    /// The secret bytes, without padding.
    pub fn expose(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl fmt::Debug for Hash1 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hash1(..)")
    }
}

impl Drop for Hash1 {
    fn drop(&mut self) {
        wipe(&mut self.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_print_no_bytes() {
        let hash1 = Hash1::from_hex("ab".repeat(16)).unwrap();
        assert_eq!(format!("{:?} {hash1:?}", OrgKey::new([0xab; 64])), "OrgKey(..) Hash1(..)");
    }

    #[test]
    fn hex_is_read_in_either_case_and_written_in_lower() {
        let id = AppId::from_hex("aB".repeat(64)).unwrap();
        assert_eq!(*id.expose_hex(), "ab".repeat(64));
        assert_eq!(AppId::from_hex("ab".repeat(63)), Err(HexError::Length));
        assert_eq!(AppId::from_hex("xy".repeat(64)), Err(HexError::Digit));
    }

    #[test]
    fn an_account_enters_the_indexer() {
        let account = Account::from_hex("e680eb23d0a11be2f4f91cee1faecb1f").unwrap();
        let hash1 = Hash1::from_hex("02".repeat(64)).unwrap();
        let indexer = AppId::new([1; 64]).account_indexer(&account, &hash1);
        assert!(indexer.expose_hex().starts_with("95a40f2a9640ccd3111d6f661c7b5bdc"));
    }

    #[test]
    fn hash1_is_16_to_64_bytes() {
        for digits in 0..140 {
            let fits = (32..=128).contains(&digits) && digits % 2 == 0;
            let length = Hash1::from_hex("7".repeat(digits)).map(|hash| hash.expose().len());
            assert_eq!(length.ok(), fits.then_some(digits / 2));
        }
    }
}
