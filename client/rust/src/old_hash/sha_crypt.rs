//! sha256crypt (`$5$`) and sha512crypt (`$6$`). Their one number is the rounds.

use sha_crypt::{Params, sha256_crypt, sha512_crypt};
use zeroize::Zeroizing;

use super::fields::{crypt64, exactly, number, split};
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["sha256crypt", "sha512crypt"], read, check, compute, spell: None };

const DEFAULT_ROUNDS: u32 = 5000;

fn read(text: &str) -> Result<Parts, HashError> {
    let (name, rest) = match text.split_at_checked(3) {
        Some(("$5$", rest)) => ("sha256crypt", rest),
        Some(("$6$", rest)) => ("sha512crypt", rest),
        _ => return Err(HashError::Unknown),
    };
    let (rounds, rest) = match rest.strip_prefix("rounds=").and_then(|rest| rest.split_once('$')) {
        Some((rounds, rest)) => (number(rounds)?, rest),
        None => (DEFAULT_ROUNDS, rest),
    };
    let [salt, digits] = split(rest, '$')?;
    let written = crypt64(digits)?;
    let mut digest = Zeroizing::new(vec![0; written.len()]);
    for (index, byte) in written_order(written.len()).into_iter().zip(written.iter()) {
        digest[index] = *byte;
    }
    Parts::new(name, &[rounds], salt.as_bytes(), digest)
}

/// The text holds the digest in triples, one byte from each third, and then the bytes left over.
/// Each triple is turned one place from the last: one way for SHA-256, the other for SHA-512.
fn written_order(digest_bytes: usize) -> Vec<usize> {
    let third = digest_bytes / 3;
    let turn = if digest_bytes == 64 { 1 } else { 2 };
    let triple = |at: usize| [2, 1, 0].map(|place| at + third * ((place + at * turn) % 3));
    (0..third).flat_map(triple).chain(3 * third..digest_bytes).collect()
}

fn check(name: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let digest_bytes = if name == "sha256crypt" { 32 } else { 64 };
    match exactly(numbers)? {
        [1000..=10_000_000] => Ok(Shape { salt_bytes: 0..=16, digest_bytes }),
        _ => Err(HashError::Unsupported("sha-crypt must have from 1,000 to 10,000,000 rounds")),
    }
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [rounds] = exactly(f.numbers())?;
    let params = Params::new(rounds).map_err(|_| HashError::Malformed)?;
    match f.name() {
        "sha256crypt" => out.copy_from_slice(&sha256_crypt(password, salt, params)),
        _ => out.copy_from_slice(&sha512_crypt(password, salt, params)),
    }
    Ok(())
}
