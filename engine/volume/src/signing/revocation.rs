//! Which key a revocation is for (RFC 9580, 5.2.1.11 and 5.2.1.12).
//!
//! Its place says little, because files are joined in any order, so it is for the key on which it
//! verifies. One that verifies on none is damaged, or the work of a designated revoker whose key
//! is not here. It is then believed of the key that it appears to be for.

use pgp::composed::SignedPublicKey;
use pgp::packet::{Signature, SignatureType};
use pgp::types::{Fingerprint, KeyDetails};

use super::algorithm::normalized;
use super::issuer::names;

/// The revocation of a key or a subkey.
#[derive(Clone, Debug)]
pub(super) struct Revocation {
    pub(super) signature: Signature,
    pub(super) follows: Follows,
}

/// What stands before a signature in its file, other signatures aside.
#[derive(Clone, Debug)]
pub(super) enum Follows {
    Primary(Fingerprint),
    /// It has no fingerprint if it cannot be read.
    Subkey(Option<Fingerprint>),
    NoKey,
}

impl Revocation {
    /// Whether it revokes `key`. Among `all` the certificates, `holders` are those with that key.
    pub(super) fn revokes(
        &self,
        key: &Fingerprint,
        holders: &[&SignedPublicKey],
        all: &[SignedPublicKey],
    ) -> bool {
        holders.iter().any(|holder| {
            self.verifies_on(holder).as_ref() == Some(key)
                || (self.appears_for(key, holder)
                    && all.iter().all(|other| self.verifies_on(other).is_none()))
        })
    }

    /// The key in `certificate` that it is proved to be for.
    fn verifies_on(&self, certificate: &SignedPublicKey) -> Option<Fingerprint> {
        let primary = &certificate.primary_key;
        let signature = normalized(&self.signature, primary);
        if self.is_of_primary() {
            return signature.verify_key(primary).is_ok().then(|| primary.fingerprint());
        }
        let mut subkeys = certificate.public_subkeys.iter().map(|subkey| &subkey.key);
        let subkey = subkeys.find(|key| signature.verify_subkey_binding(primary, key).is_ok());
        subkey.map(KeyDetails::fingerprint)
    }

    fn appears_for(&self, key: &Fingerprint, holder: &SignedPublicKey) -> bool {
        match (&self.follows, self.is_of_primary()) {
            (Follows::Primary(before), true) => before == key,
            (Follows::Subkey(before), false) => before.as_ref() == Some(key),
            (_, of_primary) => {
                of_primary == (holder.fingerprint() == *key) && self.is_by_a_revoker_of(holder)
            }
        }
    }

    /// Whether it names the primary key as its maker, or a key that this has designated (5.2.3.23).
    fn is_by_a_revoker_of(&self, holder: &SignedPublicKey) -> bool {
        let mut designated =
            holder.details.direct_signatures.iter().filter_map(Signature::revocation_key);
        let ids = self.signature.issuer_key_id();
        names(&self.signature, &holder.primary_key)
            || designated.any(|key| ids.iter().any(|id| key.fingerprint.ends_with(id.as_ref())))
    }

    fn is_of_primary(&self) -> bool {
        self.signature.typ() == Some(SignatureType::KeyRevocation)
    }
}
