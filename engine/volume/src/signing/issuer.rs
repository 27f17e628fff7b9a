//! Whom a signature claims as its maker.

use pgp::packet::Signature;
use pgp::types::KeyDetails;

/// Whether a signature says that `key` made it.
pub(super) fn names(signature: &Signature, key: &impl KeyDetails) -> bool {
    signature.issuer_fingerprint().contains(&&key.fingerprint())
        || signature.issuer_key_id().contains(&&key.legacy_key_id())
}
