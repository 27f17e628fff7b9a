//! Symfony's `MessageDigestPasswordHasher`, whose hashes do not say what made them.
//!
//! Its one number is the iterations.

use md5::{Digest, Md5};
use sha1::Sha1;
use sha2::{Sha256, Sha512};
use zeroize::Zeroizing;

use super::digest::output_bytes;
use super::fields::exactly;
use super::{Function, HashError, Scheme, Shape};

pub(super) const SCHEME: Scheme = Scheme {
    names: &[
        "symfony-md5",
        "symfony-sha1",
        "symfony-sha256",
        "symfony-sha512",
        "symfony-sha512-unsalted",
    ],
    read: |_| Err(HashError::Unknown),
    check,
    compute,
    spell: None,
};

fn hash_of(name: &str) -> &str {
    name.split('-').nth(1).unwrap_or_default()
}

fn check(name: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let digest_bytes = output_bytes(hash_of(name)).ok_or(HashError::Unknown)?;
    let most = if name.ends_with("-unsalted") { 0 } else { Shape::MAX_SALT_BYTES };
    match exactly(numbers)? {
        [1..=1_000_000] => Ok(Shape { salt_bytes: 0..=most, digest_bytes }),
        _ => Err(HashError::Unsupported("Symfony's digest must have 1 to 1,000,000 iterations")),
    }
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [iterations] = exactly(f.numbers())?;
    let parts = [password, b"{", salt, b"}"];
    let salted = Zeroizing::new(parts[..if salt.is_empty() { 1 } else { 4 }].concat());
    let iterate = match hash_of(f.name()) {
        "md5" => iterate::<Md5>,
        "sha1" => iterate::<Sha1>,
        "sha256" => iterate::<Sha256>,
        _ => iterate::<Sha512>,
    };
    iterate(iterations, &salted, out);
    Ok(())
}

fn iterate<H: Digest>(iterations: u32, salted: &[u8], out: &mut [u8]) {
    let round = |prefix: &[u8]| H::new_with_prefix(prefix).chain_update(salted).finalize();
    out.copy_from_slice(&(1..iterations).fold(round(&[]), |state, _| round(&state)));
}
