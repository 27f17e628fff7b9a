//! Sorting a file's packets into keys and revocations (RFC 9580, 10.1).

use pgp::composed::{Deserializable, SignedPublicKey};
use pgp::types::{Fingerprint, KeyDetails, Tag};
use zeroize::Zeroizing;

use super::packets::Packet;
use super::parts::Part;
use super::revocation::{Follows, Revocation};
use super::{KeyError, algorithm};

/// The public keys. A secret key, or one that cannot be read, is an error.
pub(super) fn certificates(parts: &[Part]) -> Result<Vec<SignedPublicKey>, KeyError> {
    let mut packets = parts.iter().flat_map(Part::packets);
    if packets.any(|packet| matches!(packet.tag(), Tag::SecretKey | Tag::SecretSubkey)) {
        return Err(KeyError::Secret);
    }
    let damaged = |_| KeyError::Unreadable("a key whose parts do not belong together".into());
    keys(parts)?.iter().map(|key| SignedPublicKey::from_bytes(&key[..]).map_err(damaged)).collect()
}

/// The packets of each key, public or secret.
///
/// A subkey, a name or a certification that the `pgp` crate cannot read is left out, with the
/// signatures on it. That takes nothing from a revocation, and no such key can sign.
pub(super) fn keys(parts: &[Part]) -> Result<Vec<Zeroizing<Vec<u8>>>, KeyError> {
    let mut keys = Vec::new();
    for part in parts {
        let (mut key, mut readable) = (Vec::new(), true);
        for packet in part.packets() {
            if matches!(packet.tag(), Tag::PublicKey | Tag::SecretKey) {
                let unsupported = || KeyError::Unsupported(algorithm::of_unread_key(packet.body));
                fingerprint(&packet).ok_or_else(unsupported)?;
                keys.extend((!key.is_empty()).then(|| Zeroizing::new(key.concat())));
                key.clear();
            } else if key.is_empty() && packet.is_revocation() {
                continue;
            } else if key.is_empty() {
                return Err(KeyError::Unreadable("a signature or a subkey without its key".into()));
            }
            let parses = packet.parse().is_some();
            if packet.tag() != Tag::Signature {
                readable = parses;
            }
            key.extend((readable && parses).then_some(packet.bytes));
        }
        keys.extend((!key.is_empty()).then(|| Zeroizing::new(key.concat())));
    }
    Ok(keys)
}

/// Every revocation of a key or a subkey, wherever it stands. So a signature that may be one, and
/// cannot be read, is an error.
pub(super) fn revocations(parts: &[Part]) -> Result<Vec<Revocation>, KeyError> {
    let mut revocations = Vec::new();
    for part in parts {
        let mut follows = Follows::NoKey;
        for packet in part.packets() {
            match packet.tag() {
                Tag::UserId | Tag::UserAttribute => follows = Follows::NoKey,
                Tag::Signature if packet.is_revocation() => {
                    let signature = packet.signature().filter(|it| it.typ().is_some());
                    let damaged = "a revocation that is damaged, or of an unknown version";
                    let signature =
                        signature.ok_or_else(|| KeyError::Unreadable(damaged.into()))?;
                    revocations.push(Revocation { signature, follows: follows.clone() });
                }
                Tag::Signature if packet.is_certification() => {}
                Tag::Signature => {
                    let what = "a signature that neither certifies nor revokes a key";
                    return Err(KeyError::Unreadable(what.into()));
                }
                Tag::PublicKey | Tag::SecretKey => {
                    follows = fingerprint(&packet).map_or(Follows::NoKey, Follows::Primary);
                }
                _ => follows = Follows::Subkey(fingerprint(&packet)),
            }
        }
    }
    Ok(revocations)
}

fn fingerprint(packet: &Packet<'_>) -> Option<Fingerprint> {
    use pgp::packet::Packet::{PublicKey, PublicSubkey, SecretKey, SecretSubkey};
    match packet.parse()? {
        PublicKey(key) => Some(key.fingerprint()),
        PublicSubkey(key) => Some(key.fingerprint()),
        SecretKey(key) => Some(key.fingerprint()),
        SecretSubkey(key) => Some(key.fingerprint()),
        _ => None,
    }
}
