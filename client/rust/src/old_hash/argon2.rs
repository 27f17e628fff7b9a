//! Argon2 (RFC 9106) as a PHC string, alone or after Django's `argon2` prefix.
//!
//! Its numbers are the version, the memory in KiB, the passes, the lanes and the digest's length.

use argon2::{Algorithm, Argon2, Params, Version};

use super::fields::{base64, exactly, number, parameters, split, to_base64};
use super::memory::with_room;
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["argon2d", "argon2i", "argon2id"], read, check, compute, spell: Some(spell) };

const MAX_MEMORY_KIB: u32 = 2 << 20;
const MAX_WORK_KIB: u64 = 16 << 20;

fn read(text: &str) -> Result<Parts, HashError> {
    let text = text.strip_prefix("argon2").unwrap_or(text);
    let named = text.strip_prefix('$').and_then(|text| text.split_once('$'));
    let (name, rest) =
        named.filter(|(name, _)| SCHEME.names.contains(name)).ok_or(HashError::Unknown)?;
    // Strings had no version until the second one, 19.
    let (version, rest) = match rest.strip_prefix("v=").and_then(|rest| rest.split_once('$')) {
        Some((version, rest)) => (number(version)?, rest),
        None => (16, rest),
    };
    let [costs, salt, digest] = split(rest, '$')?;
    if costs.contains("keyid=") || costs.contains("data=") {
        return Err(HashError::Unsupported(
            "Argon2 with a key or associated data is not supported",
        ));
    }
    let [Some(memory_kib), Some(passes), Some(lanes)] = parameters(costs, ["m", "t", "p"])? else {
        return Err(HashError::Malformed);
    };
    let digest = base64(digest)?;
    let numbers = [version, memory_kib, passes, lanes, digest.len() as u32];
    Parts::new(name, &numbers, &base64(salt)?, digest)
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let [version, memory_kib, passes, lanes, digest_bytes] = exactly(numbers)?;
    if !matches!(version, 16 | 19) {
        return Err(HashError::Unsupported("Argon2's version must be 16 or 19"));
    }
    if passes == 0 || !(1..=memory_kib / 8).contains(&lanes) {
        return Err(HashError::Unsupported("Argon2 needs a pass, a lane, and 8 KiB for each lane"));
    }
    if memory_kib > MAX_MEMORY_KIB || u64::from(memory_kib) * u64::from(passes) > MAX_WORK_KIB {
        return Err(HashError::Unsupported(
            "Argon2 may use at most 2 GiB of memory, and 16 GiB over all passes",
        ));
    }
    Shape::flexible(argon2::MIN_SALT_LEN, digest_bytes)
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [version, memory_kib, passes, lanes, _] = exactly(f.numbers())?;
    let algorithm = match f.name() {
        "argon2d" => Algorithm::Argon2d,
        "argon2i" => Algorithm::Argon2i,
        _ => Algorithm::Argon2id,
    };
    let version = if version == 16 { Version::V0x10 } else { Version::V0x13 };
    let params = Params::new(memory_kib, passes, lanes, Some(out.len()));
    let argon2 = Argon2::new(algorithm, version, params.map_err(|_| HashError::Malformed)?);
    with_room(1024 * u64::from(memory_kib), || argon2.hash_password_into(password, salt, out))?
        .map_err(|error| match error {
            argon2::Error::OutOfMemory => HashError::OutOfMemory,
            _ => HashError::Malformed,
        })
}

fn spell(function: &Function, salt: &[u8], digest: &[u8]) -> Option<String> {
    let [v, m, t, p, _] = exactly(function.numbers()).ok()?;
    let (name, salt, digest) = (function.name(), to_base64(salt), to_base64(digest));
    Some(format!("${name}$v={v}$m={m},t={t},p={p}${salt}${digest}"))
}
