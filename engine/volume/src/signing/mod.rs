//! OpenPGP keys and the detached signature of a spec.

mod algorithm;
mod armor;
mod issuer;
mod keyring;
mod packets;
mod parts;
mod revocation;
mod sign_key;
mod trust;
mod validity;

pub use sign_key::{SignKey, Signer};
pub use trust::{Accepted, Trust, Verifier};

const USABLE: &str = "use a key made with Ed25519, RSA of up to 8192 bits, or a NIST curve";

/// Why a key cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum KeyError {
    #[error("it is not an OpenPGP key, or its text has been altered")]
    NotAKey,
    #[error("it is a secret key, which should stay offline\n  give the public key")]
    Secret,
    #[error("it is a public key, and signing needs the secret one")]
    Public,
    #[error("the key has a passphrase\n  use --unsigned, and sign the spec with gpg")]
    Locked,
    #[error("the key cannot sign: {0}")]
    CannotSign(String),
    #[error("it holds {0}\n  export its keys and revocations again")]
    Unreadable(String),
    #[error("it holds a key that is damaged, or of a kind that cannot be used: {0}\n  {USABLE}")]
    Unsupported(String),
}

/// Why a signature is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum SignatureError {
    #[error("its signature file is not a detached OpenPGP signature")]
    Malformed,
    #[error("its signature was made by key {0}, which is not trusted")]
    Untrusted(String),
    #[error("its signature does not match, so it has changed since it was signed")]
    Mismatch,
    #[error("its signature was made by key {0}, which is revoked")]
    Revoked(String),
    #[error("its signature was made by key {0}, which is not a signing key")]
    NotForSigning(String),
    #[error("its signature was made by key {0} after that key had expired")]
    KeyExpired(String),
    #[error("its signature has expired\n  sign it again with gpg --default-sig-expire 0")]
    Expired,
    #[error("its signature uses a broken hash\n  sign it again with gpg --digest-algo SHA512")]
    WeakHash,
    #[error("its signature depends on {0}, which blindhash cannot verify\n  {USABLE}")]
    Algorithm(String),
    #[error(
        "its signature depends on {0}, a hash that is unknown or too short for the key\n  \
         give gpg --digest-algo SHA512 to sign, and --cert-digest-algo SHA512 to make a key"
    )]
    UnfitHash(String),
}
