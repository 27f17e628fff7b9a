//! Magento 2: `DIGEST:SALT:VERSION`. An upgrade hashes the digest again, and adds a version.
//!
//! The numbers of such a chain are its steps: 0, 1, or 3 and Argon2id's length, passes and KiB.

use super::fields::{hex, number, split, to_hex};
use super::{Function, HashError, Parts, Scheme, Shape, bcrypt};

pub(super) const SCHEME: Scheme = Scheme { names: &["magento"], read, check, compute, spell: None };

const MAX_STEPS: usize = 4;
const ARGON2_SALT_BYTES: usize = 16;

fn read(text: &str) -> Result<Parts, HashError> {
    let fields: Vec<&str> = text.split(':').collect();
    let (digest, salt, versions) = match fields[..] {
        // A bcrypt hash from Magento 1 is given a version, which says nothing.
        [hash, "0" | "1" | "2"] => return (bcrypt::SCHEME.read)(hash),
        [digest, salt, ref versions @ ..] if digest.len() >= 32 && !versions.is_empty() => {
            (hex(digest).map_err(|_| HashError::Unknown)?, salt.as_bytes(), versions)
        }
        _ => return Err(HashError::Unknown),
    };
    let numbers =
        versions.iter().map(|text| version(text)).collect::<Result<Vec<_>, _>>()?.concat();
    match &steps(&numbers)?[..] {
        [only] => Parts::new(only.name(), only.numbers(), &salt_for(only, salt), digest),
        _ => Parts::new("magento", &numbers, salt, digest),
    }
}

fn version(text: &str) -> Result<Vec<u32>, HashError> {
    match (text, text.strip_prefix("3_")) {
        ("0" | "1", _) => Ok(vec![number(text)?]),
        // libsodium's costs for interactive use.
        ("2", _) => Ok(vec![3, 32, 2, 65_536]),
        (_, Some(costs)) => {
            let [digest_bytes, passes, memory_bytes] = split(costs, '_')?.map(number);
            Ok(vec![3, digest_bytes?, passes?, memory_bytes? / 1024])
        }
        _ => Err(HashError::Unknown),
    }
}

fn steps(mut numbers: &[u32]) -> Result<Vec<Function>, HashError> {
    let mut steps = Vec::new();
    while !numbers.is_empty() {
        let (step, count) = match *numbers {
            _ if steps.len() == MAX_STEPS => {
                return Err(HashError::Unsupported("a Magento hash may have at most 4 versions"));
            }
            [0, ..] => (Function::new("md5-salt-first", &[]), 1),
            [1, ..] => (Function::new("sha256-salt-first", &[]), 1),
            [3, bytes, passes, kib, ..] => {
                (Function::new("argon2id", &[19, kib, passes, 1, bytes]), 4)
            }
            _ => return Err(HashError::Malformed),
        };
        steps.push(step?);
        numbers = &numbers[count..];
    }
    Ok(steps)
}

/// Argon2id gets the salt cut, or repeated, to 16 bytes.
fn salt_for(step: &Function, salt: &[u8]) -> Vec<u8> {
    let length = if step.name() == "argon2id" { ARGON2_SALT_BYTES } else { salt.len() };
    salt.iter().copied().cycle().take(length).collect()
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let digest_bytes = steps(numbers)?.last().ok_or(HashError::Malformed)?.digest_bytes();
    Ok(Shape { salt_bytes: 1..=Shape::MAX_SALT_BYTES, digest_bytes })
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let mut last: Option<super::Digest> = None;
    for step in steps(f.numbers())? {
        let text = last.map(|digest| to_hex(&digest));
        let input = text.as_ref().map_or(password, |text| text.as_bytes());
        last = Some(step.digest(&salt_for(&step, salt), input)?);
    }
    out.copy_from_slice(&last.ok_or(HashError::Malformed)?);
    Ok(())
}
