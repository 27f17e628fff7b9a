//! The name under which the service counts the guesses at one record.

use sha2::{Digest, Sha512};

/// It enters the function, so a request that lies about it gets a useless answer.
#[derive(Clone, Copy)]
pub(crate) struct Account([u8; 16]);

impl Account {
    pub(crate) fn of(salt1: &[u8]) -> Self {
        let digest = Sha512::new_with_prefix("blindhash account").chain_update(salt1).finalize();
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
