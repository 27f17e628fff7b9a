//! What the `pgp` crate leaves to its caller: key flags and expiry (RFC 9580, 5.2.3).

use pgp::composed::{SignedPublicKey, SignedPublicSubKey};
use pgp::packet::{Signature, SignatureType};
use pgp::types::{KeyDetails, Tag};

use super::algorithm::normalized;

/// What a certificate says about one of its keys.
pub(super) struct Standing {
    pub(super) may_sign: bool,
    /// Seconds since 1970.
    pub(super) expires: Option<u64>,
}

/// The standing of the primary key, from its newest self-signature.
pub(super) fn of_primary(certificate: &SignedPublicKey) -> Standing {
    let key = &certificate.primary_key;
    let direct = certificate.details.direct_signatures.iter();
    let direct = direct.filter(|signature| normalized(signature, key).verify_key(key).is_ok());
    let certifications = certificate.details.users.iter().flat_map(|user| {
        user.signatures.iter().filter(|signature| {
            signature.typ() != Some(SignatureType::CertRevocation)
                && normalized(signature, key)
                    .verify_certification(key, Tag::UserId, &user.id)
                    .is_ok()
        })
    });
    // A direct signature may exist only to name a revoker, and then says nothing of the flags.
    let newest = newest(certifications).or_else(|| newest(direct));
    Standing {
        may_sign: newest.is_some_and(|signature| signature.key_flags().sign()),
        expires: newest.and_then(|signature| expiry(key, signature)),
    }
}

/// The standing of a subkey, from its newest binding. It ends when its primary key does.
pub(super) fn of_subkey(certificate: &SignedPublicKey, subkey: &SignedPublicSubKey) -> Standing {
    let primary = &certificate.primary_key;
    let binding = newest(subkey.signatures.iter().filter(|signature| {
        signature.typ() == Some(SignatureType::SubkeyBinding)
            && normalized(signature, primary).verify_subkey_binding(primary, &subkey.key).is_ok()
    }));
    // 5.2.1.8: a signing subkey must sign back, or anybody could claim it.
    let signs_back = |binding: &Signature| {
        let back = binding.embedded_signature().map(|back| normalized(back, &subkey.key));
        back.is_some_and(|back| back.verify_primary_key_binding(&subkey.key, primary).is_ok())
    };
    let own_expiry = binding.and_then(|binding| expiry(&subkey.key, binding));
    Standing {
        may_sign: binding.is_some_and(|binding| binding.key_flags().sign() && signs_back(binding)),
        expires: own_expiry.into_iter().chain(of_primary(certificate).expires).min(),
    }
}

fn newest<'a>(signatures: impl Iterator<Item = &'a Signature>) -> Option<&'a Signature> {
    signatures.max_by_key(|signature| signature.created().map(|time| time.as_secs()))
}

fn expiry(key: &impl KeyDetails, signature: &Signature) -> Option<u64> {
    let lifetime = signature.key_expiration_time()?.as_secs();
    (lifetime != 0).then(|| u64::from(key.created_at().as_secs()) + u64::from(lifetime))
}
