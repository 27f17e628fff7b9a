//! The secret key that signs a spec.

use pgp::composed::{
    ArmorOptions, DetachedSignature, KeyType, PublicOrSecret, SecretKeyParamsBuilder,
    SignedSecretKey,
};
use pgp::crypto::hash::HashAlgorithm;
use pgp::types::{KeyDetails, Password, SigningKey};
use rand::rngs::OsRng;
use zeroize::Zeroizing;

use super::revocation::Revocation;
use super::{KeyError, Trust, Verifier, algorithm, keyring, parts};

/// An OpenPGP secret key without a passphrase, which has been seen to make a good signature.
pub struct SignKey {
    key: SignedSecretKey,
    /// The revocations in its file, wherever they stood.
    revocations: Vec<Revocation>,
}

impl SignKey {
    /// Makes an Ed25519 key, in the version 4 form that every gpg reads.
    pub fn generate() -> Result<Self, KeyError> {
        let mut builder = SecretKeyParamsBuilder::default();
        builder.key_type(KeyType::Ed25519Legacy).can_certify(true).can_sign(true);
        builder.primary_user_id("blindhash volume signing key".into());
        let key = builder.build().map_err(failed)?.generate(OsRng).map_err(failed)?;
        Ok(Self { key, revocations: Vec::new() })
    }

    /// Reads a key file, binary or armored.
    pub fn parse(file: &[u8]) -> Result<Self, KeyError> {
        let parts = parts::split(file).into_iter().collect::<Result<Vec<_>, _>>()?;
        let revocations = keyring::revocations(&parts)?;
        let mut refusal = KeyError::NotAKey;
        for bytes in keyring::keys(&parts)? {
            for key in PublicOrSecret::from_bytes_many(&bytes[..]).into_iter().flatten().flatten() {
                match key {
                    PublicOrSecret::Public(_) => refusal = KeyError::Public,
                    PublicOrSecret::Secret(key) => {
                        // Find out now, and not after hours of writing files.
                        let key = Self { key, revocations };
                        return key.sign(b"").map(|_| key);
                    }
                }
            }
        }
        Err(refusal)
    }

    /// The armored secret key.
    pub fn expose_armored(&self) -> Result<Zeroizing<String>, KeyError> {
        self.key.to_armored_string(ArmorOptions::default()).map(Zeroizing::new).map_err(failed)
    }

    /// The armored public key.
    pub fn public_armored(&self) -> Result<String, KeyError> {
        self.key.to_public_key().to_armored_string(ArmorOptions::default()).map_err(failed)
    }

    /// The fingerprint, as gpg prints it.
    pub fn fingerprint(&self) -> String {
        format!("{:X}", self.key.fingerprint())
    }

    /// Trust in this key alone.
    pub fn trust(&self) -> Trust {
        let mut trust = Trust::default();
        trust.certificates.push(self.key.to_public_key());
        trust.revocations.clone_from(&self.revocations);
        trust
    }

    /// An armored detached signature, by the primary key or else by a subkey that may sign.
    pub fn sign(&self, text: &[u8]) -> Result<Vec<u8>, KeyError> {
        let primary = &self.key.primary_key;
        let mut result = self.sign_with(primary, primary.secret_params().is_encrypted(), text);
        for subkey in &self.key.secret_subkeys {
            if subkey.signatures.iter().any(|binding| binding.key_flags().sign()) {
                let locked = subkey.key.secret_params().is_encrypted();
                result = result.or_else(|_| self.sign_with(&subkey.key, locked, text));
            }
        }
        result
    }

    fn sign_with(
        &self,
        key: &impl SigningKey,
        locked: bool,
        text: &[u8],
    ) -> Result<Vec<u8>, KeyError> {
        if locked {
            return Err(KeyError::Locked);
        }
        if let Some(name) = algorithm::unsupported(key) {
            return Err(KeyError::Unsupported(name));
        }
        let (password, hash) = (Password::empty(), HashAlgorithm::Sha512);
        let signature = DetachedSignature::sign_binary_data(OsRng, key, &password, hash, text);
        let armored =
            signature.and_then(|s| s.to_armored_bytes(ArmorOptions::default())).map_err(failed)?;
        self.trust().verify(text, &armored).map_err(failed)?;
        Ok(armored)
    }
}

/// What signs a spec: a [`SignKey`], or a model of one.
pub trait Signer: Sync {
    /// A detached signature, which is known to verify.
    fn sign(&self, text: &[u8]) -> Result<Vec<u8>, KeyError>;
}

impl Signer for SignKey {
    fn sign(&self, text: &[u8]) -> Result<Vec<u8>, KeyError> {
        Self::sign(self, text)
    }
}

fn failed(error: impl ToString) -> KeyError {
    KeyError::CannotSign(error.to_string())
}
