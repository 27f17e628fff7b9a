//! An app's second credential, which can be replaced because no answer depends on it.

use std::fmt;

use sha2::{Digest, Sha512};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// It lets a scanner for leaked secrets know one.
const PREFIX: &str = "bht_";

/// A token's text: `bht_` and 64 hex digits. It prints no bytes, and is wiped when dropped.
pub struct Token(Zeroizing<String>);

/// The SHA-512 of a token's text, which is all that is stored. `==` takes constant time.
#[derive(Clone)]
pub struct TokenDigest(pub(crate) [u8; 64]);

impl Token {
    /// Draws a new one from the operating system.
    pub fn random() -> Result<Self, getrandom::Error> {
        let mut bytes = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *bytes)?;
        let hex = Zeroizing::new(base16ct::lower::encode_string(&*bytes));
        Ok(Self([PREFIX, &hex].concat().into()))
    }

    /// The secret text.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl TokenDigest {
    /// The digest of what a client has shown.
    pub fn of(text: impl AsRef<[u8]>) -> Self {
        Self(Sha512::digest(text).into())
    }
}

impl PartialEq for TokenDigest {
    fn eq(&self, other: &Self) -> bool {
        // By words, because each piece that `subtle` compares costs a barrier.
        let words = |digest: &Self| -> [u64; 8] {
            std::array::from_fn(|at| u64::from_ne_bytes(digest.0.as_chunks().0[at]))
        };
        words(self).ct_eq(&words(other)).into()
    }
}

impl Eq for TokenDigest {}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
