//! `$hmac-sha512$SALT$DIGEST`, which is what a record with no stretching is unblinded to.

use std::sync::LazyLock;

use super::fields::{base64, exactly, split, to_base64};
use super::{Function, HashError, Parts, Scheme, Shape};
use crate::hashes::hmac;

const NAME: &str = "hmac-sha512";

pub(super) const SCHEME: Scheme =
    Scheme { names: &[NAME], read, check, compute, spell: Some(spell) };

pub(crate) static HMAC_SHA512: LazyLock<Function> =
    LazyLock::new(|| Function::new(NAME, &[]).expect("the scheme is listed and has no costs"));

fn read(text: &str) -> Result<Parts, HashError> {
    let [salt, digest] = split(text.strip_prefix("$hmac-sha512$").ok_or(HashError::Unknown)?, '$')?;
    Parts::new(NAME, &[], &base64(salt)?, base64(digest)?)
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    exactly(numbers).map(|[]| Shape { salt_bytes: 0..=Shape::MAX_SALT_BYTES, digest_bytes: 64 })
}

fn compute(_: &Function, salt: &[u8], password: &[u8], digest: &mut [u8]) -> Result<(), HashError> {
    digest.copy_from_slice(&*hmac(salt, password));
    Ok(())
}

fn spell(_: &Function, salt: &[u8], digest: &[u8]) -> Option<String> {
    Some(format!("${NAME}${}${}", to_base64(salt), to_base64(digest)))
}
