//! The name under which the service counts the guesses at one record.

use std::hint::black_box;

use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use crate::hashes::agreed;

/// It enters the function, so a request that lies about it gets a useless answer.
#[derive(Clone, Copy)]
pub(crate) struct Account(pub(crate) [u8; 16]);

impl Account {
    pub(crate) fn of(salt1: &[u8]) -> Self {
        let hash = || Sha512::new_with_prefix("blindhash account").chain_update(black_box(salt1));
        let digest = agreed(|| Zeroizing::new(hash().finalize().into()));
        Self(std::array::from_fn(|index| digest[index]))
    }

    pub(crate) fn hex(self) -> String {
        base16ct::lower::encode_string(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_known_answer() {
        let salt1: Vec<u8> = (0..16).collect();
        assert_eq!(Account::of(&salt1).hex(), "e680eb23d0a11be2f4f91cee1faecb1f");
    }
}
