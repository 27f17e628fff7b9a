//! scrypt (RFC 7914) as PHC, passlib, `crypt(3)`, Django and Werkzeug spell it.
//!
//! Its numbers are the base-2 logarithm of N, then r, p and the digest's length.

use super::fields::{
    base64, crypt64, crypt64_number, exactly, hex, number, parameters, split, take, to_base64,
};
use super::memory::with_room;
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["scrypt"], read, check, compute, spell: Some(spell) };

const MAX_MEMORY_BYTES: u128 = 2 << 30;
const MAX_WORK_BYTES: u128 = 16 << 30;
const MAX_R_AND_P: u32 = 1024;

fn read(text: &str) -> Result<Parts, HashError> {
    if let Some(django) = text.strip_prefix("scrypt$") {
        let [n, salt, r, p, digest] = split(django, '$')?;
        let numbers = [log2(number(n)?)?, number(r)?, number(p)?, 64];
        return Parts::new("scrypt", &numbers, salt.as_bytes(), base64(digest)?);
    }
    if let Some(werkzeug) = text.strip_prefix("scrypt:") {
        let [costs, salt, digest] = split(werkzeug, '$')?;
        let [n, r, p] = split(costs, ':')?.map(number);
        return Parts::new("scrypt", &[log2(n?)?, r?, p?, 64], salt.as_bytes(), hex(digest)?);
    }
    if let Some(crypt) = text.strip_prefix("$7$") {
        let [setting, digest] = split(crypt, '$')?;
        let (log_n, rest) = take(setting, 1)?;
        let (r, rest) = take(rest, 5)?;
        let (p, salt) = take(rest, 5)?;
        let [log_n, r, p] = [log_n, r, p].map(crypt64_number);
        return Parts::new("scrypt", &[log_n?, r?, p?, 32], salt.as_bytes(), crypt64(digest)?);
    }
    let [costs, salt, digest] =
        split(text.strip_prefix("$scrypt$").ok_or(HashError::Unknown)?, '$')?;
    let [log_n, r, p] = match parameters(costs, ["ln", "n", "r", "p"])? {
        // Kratos puts N itself there, which as a logarithm would be past the limit.
        [Some(n @ 32..), None, Some(r), Some(p)] if n.is_power_of_two() => [log2(n)?, r, p],
        [Some(log_n), None, Some(r), Some(p)] => [log_n, r, p],
        [None, Some(n), Some(r), Some(p)] => [log2(n)?, r, p],
        _ => return Err(HashError::Malformed),
    };
    let digest = base64(digest)?;
    Parts::new("scrypt", &[log_n, r, p, digest.len() as u32], &base64(salt)?, digest)
}

fn log2(n: u32) -> Result<u32, HashError> {
    n.is_power_of_two().then(|| n.ilog2()).ok_or(HashError::Malformed)
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let [log_n, r, p, digest_bytes] = exactly(numbers)?;
    if log_n == 0 || ![r, p].iter().all(|value| (1..=MAX_R_AND_P).contains(value)) {
        return Err(HashError::Unsupported("scrypt needs N above 1, and r and p from 1 to 1024"));
    }
    let memory_bytes = (128 * u128::from(r)) << log_n.min(64);
    if memory_bytes > MAX_MEMORY_BYTES || memory_bytes * u128::from(p) > MAX_WORK_BYTES {
        return Err(HashError::Unsupported(
            "scrypt may use at most 2 GiB of memory, and 16 GiB over all lanes",
        ));
    }
    Shape::flexible(0, digest_bytes)
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [log_n, r, p, _] = exactly(f.numbers())?;
    let params = scrypt::Params::new(log_n as u8, r, p).map_err(|_| HashError::Malformed)?;
    let memory_bytes = 128 * u64::from(r) * ((1 << log_n) + u64::from(p) + 1);
    with_room(memory_bytes, || scrypt::scrypt(password, salt, &params, out))?
        .map_err(|_| HashError::Malformed)
}

fn spell(function: &Function, salt: &[u8], digest: &[u8]) -> Option<String> {
    let [log_n, r, p, _] = exactly(function.numbers()).ok()?;
    Some(format!("$scrypt$ln={log_n},r={r},p={p}${}${}", to_base64(salt), to_base64(digest)))
}
