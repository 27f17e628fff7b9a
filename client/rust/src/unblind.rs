//! What a record's escrow holds, and the way back from it.

use zeroize::Zeroizing;

use crate::old_hash::HMAC_SHA512;
use crate::prehash::Prehash;
use crate::{EscrowError, EscrowSecretKey, Hash1, OldHash, Record};

/// What blinding starts from.
pub(crate) struct Inputs {
    /// The message of the final HMAC.
    pub(crate) hash1: Hash1,
    /// The value in the request, where that is not `hash1`.
    pub(crate) unstretched: Option<Hash1>,
}

impl Inputs {
    pub(crate) fn new(hash1: Hash1) -> Self {
        Self { hash1, unstretched: None }
    }

    pub(crate) fn sent(&self) -> &Hash1 {
        self.unstretched.as_ref().unwrap_or(&self.hash1)
    }

    /// The contents of an enrolled record's escrow.
    pub(crate) fn to_escrow(&self) -> Zeroizing<Vec<u8>> {
        let unstretched = self.unstretched.as_ref().map_or(&[][..], Hash1::expose);
        Zeroizing::new([self.hash1.expose(), unstretched].concat())
    }
}

impl Record {
    /// Opens the escrow, and gives a hash that can be verified without the service.
    ///
    /// A wrapped hash comes back exactly as it was written. Any other from a record in Django's
    /// form starts with the name of a hasher that reads it.
    pub fn unblind(&self, key: &EscrowSecretKey) -> Result<OldHash, EscrowError> {
        self.open(key).map(|(hash, _)| hash)
    }

    pub(crate) fn open(&self, key: &EscrowSecretKey) -> Result<(OldHash, Inputs), EscrowError> {
        let contents = key.open(self.escrow().ok_or(EscrowError::Absent)?)?;
        self.read_escrow(&contents).ok_or(EscrowError::Inconsistent)
    }

    fn read_escrow(&self, contents: &[u8]) -> Option<(OldHash, Inputs)> {
        let (function, hash1, unstretched) = match &self.prehash {
            Prehash::Wrapped(setting) => {
                let hash = OldHash::reread(str::from_utf8(contents).ok()?, setting)?;
                let inputs = Inputs::new(hash.hash1(&self.salt1));
                return Some((hash, inputs));
            }
            Prehash::Hmac => (&*HMAC_SHA512, contents, None),
            Prehash::Before(stretch) => (stretch.function(), contents, None),
            Prehash::Concurrent(stretch) => {
                let (hash1, unstretched) = contents.split_last_chunk::<64>()?;
                (stretch.function(), hash1, Some(Hash1::new(unstretched).ok()?))
            }
        };
        let hash = OldHash::write(function, &self.salt1, hash1)?;
        let hash = if self.form.for_django { for_django(hash)? } else { hash };
        Some((hash, Inputs { hash1: Hash1::new(hash1).ok()?, unstretched }))
    }
}

/// Django has hashers of its own for two of the functions, and ours checks the others with no service.
fn for_django(hash: OldHash) -> Option<OldHash> {
    let hasher = match hash.scheme() {
        "bcrypt-sha256" => return Some(hash),
        "argon2id" => "argon2",
        _ => "bh",
    };
    Zeroizing::new([hasher, hash.expose()].concat()).parse().ok()
}
