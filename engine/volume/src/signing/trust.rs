//! The public keys that may sign a spec.

use pgp::composed::SignedPublicKey;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::{Signature, SignatureType};
use pgp::types::{Fingerprint, KeyDetails, Timestamp, VerifyingKey};

use super::revocation::Revocation;
use super::validity::{self, Standing};
use super::{KeyError, SignatureError, algorithm, issuer, keyring, parts};

/// The keys that the operator trusts. They come from settings, never from the volume.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    pub(super) certificates: Vec<SignedPublicKey>,
    pub(super) revocations: Vec<Revocation>,
}

/// A signature that passed.
#[derive(Clone, Debug, Default)]
pub struct Accepted {
    /// The fingerprint of the signer's primary key.
    pub signer: String,
    /// When it was made, in seconds since 1970.
    pub made: u64,
    /// The key was valid when it signed, and has expired since.
    pub key_expired: bool,
    /// When the signature itself expires, in seconds since 1970.
    pub expires: Option<u64>,
}

/// What judges signatures: a [`Trust`], or a model of one.
pub trait Verifier: Sync {
    /// Checks a detached signature.
    fn verify(&self, text: &[u8], signature: &[u8]) -> Result<Accepted, SignatureError>;
}

impl Trust {
    /// Adds the public keys and revocation certificates in a file: binary, armored or both.
    ///
    /// Whatever cannot be read is an error, because it may be a revocation.
    pub fn add(&mut self, file: &[u8]) -> Result<(), KeyError> {
        let parts = parts::split(file).into_iter().collect::<Result<Vec<_>, _>>()?;
        let certificates = keyring::certificates(&parts)?;
        let revocations = keyring::revocations(&parts)?;
        if certificates.is_empty() && revocations.is_empty() {
            return Err(KeyError::NotAKey);
        }
        self.certificates.extend(certificates);
        self.revocations.extend(revocations);
        Ok(())
    }
}

impl Verifier for Trust {
    /// Of several signatures in one file, the good one that lasts longest counts.
    fn verify(&self, text: &[u8], signature: &[u8]) -> Result<Accepted, SignatureError> {
        // A signature can only add trust, so one that cannot be read does not spoil the others.
        let parts: Vec<_> = parts::split(signature).into_iter().flatten().collect();
        let signatures = parts.iter().flat_map(|part| part.packets()).filter_map(|p| p.signature());
        let results = signatures.flat_map(|signature| self.verify_one(text, &signature));
        let best = results.reduce(|best, next| if rank(&next) > rank(&best) { next } else { best });
        best.unwrap_or(Err(SignatureError::Malformed))
    }
}

impl Trust {
    /// The verdict under each copy of the key that the signature names.
    fn verify_one(
        &self,
        text: &[u8],
        signature: &Signature,
    ) -> Vec<Result<Accepted, SignatureError>> {
        if let Some(name) = algorithm::unsupported_signature(signature) {
            return vec![Err(SignatureError::Algorithm(name))];
        }
        if !matches!(signature.typ(), Some(SignatureType::Binary | SignatureType::Text)) {
            return Vec::new();
        }
        let mut results = vec![Err(SignatureError::Untrusted(issuer(signature)))];
        for certificate in &self.certificates {
            let (primary, check) =
                (&certificate.primary_key, Check { text, signature, certificate });
            results.extend(check.by(self, primary, || validity::of_primary(certificate)));
            results.extend(certificate.public_subkeys.iter().filter_map(|subkey| {
                check.by(self, &subkey.key, || validity::of_subkey(certificate, subkey))
            }));
        }
        results
    }

    /// A revocation in any file counts, even beside an older copy of the key without it.
    fn is_revoked(&self, key: &Fingerprint) -> bool {
        let holds = |certificate: &&SignedPublicKey| {
            certificate.fingerprint() == *key
                || certificate.public_subkeys.iter().any(|subkey| subkey.fingerprint() == *key)
        };
        let holders: Vec<_> = self.certificates.iter().filter(holds).collect();
        self.revocations
            .iter()
            .any(|revocation| revocation.revokes(key, &holders, &self.certificates))
    }
}

/// Orders verdicts: the longer a signature lasts the better, and a stranger's says least.
fn rank(result: &Result<Accepted, SignatureError>) -> (u8, u64, bool) {
    match result {
        Ok(accepted) => (2, accepted.expires.unwrap_or(u64::MAX), !accepted.key_expired),
        Err(SignatureError::Untrusted(_)) => (0, 0, false),
        Err(_) => (1, 0, false),
    }
}

struct Check<'a> {
    text: &'a [u8],
    signature: &'a Signature,
    certificate: &'a SignedPublicKey,
}

impl Check<'_> {
    /// Judges the signature as the work of `key`, unless it names another key.
    fn by(
        &self,
        trust: &Trust,
        key: &impl VerifyingKey,
        standing: impl FnOnce() -> Standing,
    ) -> Option<Result<Accepted, SignatureError>> {
        let Self { signature, .. } = self;
        if !issuer::names(signature, key) {
            return None;
        }
        let primary = self.certificate.primary_key.fingerprint();
        let (signer, standing) = (format!("{primary:X}"), standing());
        let now = u64::from(Timestamp::now().as_secs());
        let made = signature.created().map_or(now, |time| time.as_secs().into());
        let lifetime = signature.signature_expiration_time().map_or(0, |time| time.as_secs());
        let expires = (lifetime != 0).then(|| made + u64::from(lifetime));
        let unsupported = algorithm::unsupported(key)
            .or_else(|| algorithm::unsupported(&self.certificate.primary_key));
        let weak = [HashAlgorithm::Md5, HashAlgorithm::Sha1, HashAlgorithm::Ripemd160];

        Some(Err(if trust.is_revoked(&primary) || trust.is_revoked(&key.fingerprint()) {
            SignatureError::Revoked(signer)
        } else if signature.hash_alg().is_none_or(|hash| weak.contains(&hash)) {
            SignatureError::WeakHash
        } else if let Some(name) = unsupported {
            SignatureError::Algorithm(name)
        } else if algorithm::normalized(signature, key).verify(key, self.text).is_err() {
            let hash = algorithm::unfit_hash(signature, key);
            hash.map_or(SignatureError::Mismatch, SignatureError::UnfitHash)
        } else if !standing.may_sign {
            let hash = algorithm::unfit_own_hash(self.certificate);
            hash.map_or(SignatureError::NotForSigning(signer), SignatureError::UnfitHash)
        } else if standing.expires.is_some_and(|end| made >= end) {
            SignatureError::KeyExpired(signer)
        } else if expires.is_some_and(|end| now >= end) {
            SignatureError::Expired
        } else {
            // The calendar alone must not stop every login at the next restart.
            let key_expired = standing.expires.is_some_and(|end| now >= end);
            return Some(Ok(Accepted { signer, made, key_expired, expires }));
        }))
    }
}

fn issuer(signature: &Signature) -> String {
    match (signature.issuer_fingerprint().first(), signature.issuer_key_id().first()) {
        (Some(fingerprint), _) => format!("{fingerprint:X}"),
        (None, Some(id)) => base16ct::upper::encode_string(id.as_ref()),
        (None, None) => "(unnamed)".to_owned(),
    }
}
