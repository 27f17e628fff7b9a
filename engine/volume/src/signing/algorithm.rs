//! Where the `pgp` crate's algorithms fall short of gpg's, so that a good signature is never
//! reported as a changed spec.

use std::borrow::Cow;

use pgp::composed::SignedPublicKey;
use pgp::crypto::public_key::PublicKeyAlgorithm;
use pgp::packet::Signature;
use pgp::types::{
    EcdsaPublicParams as Ecdsa, EddsaLegacyPublicParams as Eddsa, KeyDetails, Mpi, PublicParams,
    SignatureBytes,
};

use super::issuer::names;

const MAX_RSA_BITS: usize = 8192;
/// The order of secp256k1's group, in two halves (SEC 2, 2.4.1).
const SECP256K1_ORDER: (u128, u128) =
    (0xffffffff_ffffffff_ffffffff_fffffffe, 0xbaaedce6_af48a03b_bfd25e8c_d0364141);

/// The name of a key's algorithm, if its signatures cannot be verified.
pub(super) fn unsupported(key: &impl KeyDetails) -> Option<String> {
    match key.public_params() {
        PublicParams::ECDSA(Ecdsa::Unsupported { curve, .. })
        | PublicParams::EdDSALegacy(Eddsa::Unsupported { curve, .. }) => Some(match curve.name() {
            "unknown" => format!("{:?} on the curve {}", key.algorithm(), curve.oid_str()),
            name => name.to_owned(),
        }),
        PublicParams::Elgamal(_) | PublicParams::Unknown { .. } => {
            Some(format!("the algorithm {:?}", key.algorithm()))
        }
        _ => None,
    }
}

/// What a signature was made with, if no key of that kind can be read.
pub(super) fn unsupported_signature(signature: &Signature) -> Option<String> {
    match (signature.config(), signature.signature()) {
        (None, _) => Some(version(signature.version().into())),
        (_, Some(SignatureBytes::Mpis(numbers))) if numbers.iter().any(is_too_long) => {
            Some(format!("RSA of over {MAX_RSA_BITS} bits"))
        }
        _ => None,
    }
}

/// The kind of a key that could not be parsed, from the start of its packet (RFC 9580, 5.5.2).
pub(super) fn of_unread_key(body: &[u8]) -> String {
    match *body {
        [4, _, _, _, _, 1, high, low, ..] => {
            format!("RSA of {} bits", u16::from_be_bytes([high, low]))
        }
        [4 | 6, _, _, _, _, id, ..] => format!("{:?}", PublicKeyAlgorithm::from(id)),
        [number, ..] => version(number),
        [] => "an empty one".into(),
    }
}

/// The name of a signature's hash, if it is unknown or too short for `key` (5.2.3.2 to 5.2.3.5).
pub(super) fn unfit_hash(signature: &Signature, key: &impl KeyDetails) -> Option<String> {
    let least_bytes = match key.public_params() {
        PublicParams::ECDSA(Ecdsa::P521 { .. }) | PublicParams::Ed448(_) => 64,
        PublicParams::ECDSA(Ecdsa::P384 { .. }) => 48,
        PublicParams::ECDSA(_) | PublicParams::EdDSALegacy(_) | PublicParams::Ed25519(_) => 32,
        _ => 0,
    };
    let hash = signature.hash_alg()?;
    hash.digest_size().is_none_or(|bytes| bytes < least_bytes).then(|| hash.to_string())
}

/// The same, for the signatures that a primary key made on its names and subkeys.
pub(super) fn unfit_own_hash(certificate: &SignedPublicKey) -> Option<String> {
    let key = &certificate.primary_key;
    let on_names = certificate.details.users.iter().flat_map(|user| &user.signatures);
    let on_subkeys = certificate.public_subkeys.iter().flat_map(|subkey| &subkey.signatures);
    on_names.chain(on_subkeys).filter(|it| names(it, key)).find_map(|it| unfit_hash(it, key))
}

/// A signature by `key`, in the form that the crate verifies.
///
/// In ECDSA, (r, s) is good exactly when (r, n − s) is. gpg makes either, but on secp256k1 the
/// crate follows Bitcoin, which takes only the lower.
pub(super) fn normalized<'a>(
    signature: &'a Signature,
    key: &impl KeyDetails,
) -> Cow<'a, Signature> {
    let applies = matches!(key.public_params(), PublicParams::ECDSA(Ecdsa::Secp256k1 { .. }));
    applies.then(|| with_lower_s(signature)).flatten().map_or(Cow::Borrowed(signature), Cow::Owned)
}

/// `None` if s is the lower one already, or out of range.
fn with_lower_s(signature: &Signature) -> Option<Signature> {
    let SignatureBytes::Mpis(numbers) = signature.signature()? else { return None };
    let [r, s] = &numbers[..] else { return None };
    let (&[high, low], []) = s.as_ref().as_chunks() else { return None };
    let s = (u128::from_be_bytes(high), u128::from_be_bytes(low));
    let (low, borrow) = SECP256K1_ORDER.1.overflowing_sub(s.1);
    let high = SECP256K1_ORDER.0.checked_sub(s.0)?.checked_sub(borrow.into())?;
    if (high, low) >= s {
        return None;
    }
    let lower = Mpi::from_slice(&[high.to_be_bytes(), low.to_be_bytes()].concat());
    let numbers = SignatureBytes::Mpis(vec![r.clone(), lower]);
    Signature::from_config(signature.config()?.clone(), signature.signed_hash_value()?, numbers)
        .ok()
}

fn is_too_long(number: &Mpi) -> bool {
    number.len() * 8 > MAX_RSA_BITS
}

fn version(number: u8) -> String {
    let known_for = if number == 5 { " (gpg's form of Ed448)" } else { "" };
    format!("OpenPGP version {number}{known_for}")
}
