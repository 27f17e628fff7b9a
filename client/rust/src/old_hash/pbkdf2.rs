//! PBKDF2 (RFC 8018) as PHC, passlib, Django and Werkzeug spell it.
//!
//! Its numbers are the iterations and the digest's length.

use pbkdf2::pbkdf2_hmac;
use sha1::Sha1;
use sha2::{Sha224, Sha256, Sha384, Sha512};

use super::fields::{base64, exactly, hex, number, parameters, split, to_base64};
use super::{Digest, Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme = Scheme {
    names: &["pbkdf2-sha1", "pbkdf2-sha224", "pbkdf2-sha256", "pbkdf2-sha384", "pbkdf2-sha512"],
    read,
    check,
    compute,
    spell: Some(spell),
};

/// The output length of each hash in `SCHEME.names`.
const BLOCK_BYTES: [u32; 5] = [20, 28, 32, 48, 64];
const MAX_ITERATIONS: u64 = 20_000_000;

fn read(text: &str) -> Result<Parts, HashError> {
    if let Some(django) = text.strip_prefix("pbkdf2_") {
        let (hash, rest) = django.split_once('$').ok_or(HashError::Unknown)?;
        let name = name(hash)?;
        let [iterations, salt, digest] = split(rest, '$')?;
        return one_block(&name, iterations, salt.as_bytes(), base64(digest)?);
    }
    if let Some(werkzeug) = text.strip_prefix("pbkdf2:") {
        let [method, salt, digest] = split(werkzeug, '$')?;
        let (hash, iterations) = method.split_once(':').ok_or(HashError::Unsupported(
            "the hash does not state its iterations, and Werkzeug's default varies by release",
        ))?;
        return one_block(&name(hash)?, iterations, salt.as_bytes(), hex(digest)?);
    }
    let named = text.strip_prefix("$pbkdf2").and_then(|rest| rest.split_once('$'));
    let (suffix, rest) = named.ok_or(HashError::Unknown)?;
    let hash = if suffix.is_empty() { Some("sha1") } else { suffix.strip_prefix('-') };
    let name = name(hash.ok_or(HashError::Unknown)?)?;
    let [costs, salt, digest] = split(rest, '$')?;
    let (salt, digest) = (base64(salt)?, base64(digest)?);
    if !costs.contains('=') {
        return one_block(&name, costs, &salt, digest);
    }
    let [Some(iterations), length] = parameters(costs, ["i", "l"])? else {
        return Err(HashError::Malformed);
    };
    Parts::new(&name, &[iterations, length.unwrap_or(digest.len() as u32)], &salt, digest)
}

fn name(hash: &str) -> Result<String, HashError> {
    let name = format!("pbkdf2-{hash}");
    block_bytes(&name).map(|_| name)
}

fn block_bytes(name: &str) -> Result<u32, HashError> {
    let index = SCHEME.names.iter().position(|known| *known == name);
    index.map(|index| BLOCK_BYTES[index]).ok_or(HashError::Unknown)
}

/// Every spelling but PHC's has a digest as long as the hash's output.
fn one_block(name: &str, count: &str, salt: &[u8], digest: Digest) -> Result<Parts, HashError> {
    Parts::new(name, &[number(count)?, block_bytes(name)?], salt, digest)
}

fn check(name: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let [iterations, digest_bytes] = exactly(numbers)?;
    let shape = Shape::flexible(0, digest_bytes)?;
    let blocks = digest_bytes.div_ceil(block_bytes(name)?);
    if !(1..=MAX_ITERATIONS).contains(&(u64::from(iterations) * u64::from(blocks))) {
        return Err(HashError::Unsupported("PBKDF2 must have from 1 to 20,000,000 iterations"));
    }
    Ok(shape)
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [iterations, _] = exactly(f.numbers())?;
    let derive = match f.name() {
        "pbkdf2-sha1" => pbkdf2_hmac::<Sha1>,
        "pbkdf2-sha224" => pbkdf2_hmac::<Sha224>,
        "pbkdf2-sha256" => pbkdf2_hmac::<Sha256>,
        "pbkdf2-sha384" => pbkdf2_hmac::<Sha384>,
        _ => pbkdf2_hmac::<Sha512>,
    };
    derive(password, salt, iterations, out);
    Ok(())
}

/// passlib's spelling.
fn spell(function: &Function, salt: &[u8], digest: &[u8]) -> Option<String> {
    let [iterations, _] = exactly(function.numbers()).ok()?;
    let [salt, digest] = [salt, digest].map(|bytes| to_base64(bytes).replace('+', "."));
    Some(format!("${}${iterations}${salt}${digest}", function.name()))
}
