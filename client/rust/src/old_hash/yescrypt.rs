//! yescrypt (`$y$`) as `crypt(3)` writes it. Its numbers are the base-2 logarithm of N, and r.

use yescrypt::{Mode, Params};

use super::fields::{c_string, crypt64, exactly, split};
use super::memory::with_room;
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["yescrypt"], read, check, compute, spell: None };

const MAX_MEMORY_BYTES: u64 = 2 << 30;

fn read(text: &str) -> Result<Parts, HashError> {
    let [costs, salt, digest] = split(text.strip_prefix("$y$").ok_or(HashError::Unknown)?, '$')?;
    let given: Params = costs.parse().map_err(|_| HashError::Malformed)?;
    let (log_n, r) = (given.n().ilog2(), given.r());
    if params(log_n, r)? != given {
        return Err(HashError::Unsupported(
            "yescrypt must have its usual flavour (`$y$j`), one lane and no added time",
        ));
    }
    Parts::new("yescrypt", &[log_n, r], &crypt64(salt)?, crypt64(digest)?)
}

fn params(log_n: u32, r: u32) -> Result<Params, HashError> {
    let is_within = (2..=24).contains(&log_n)
        && (1..=1024).contains(&r)
        && (128 * u64::from(r)) << log_n <= MAX_MEMORY_BYTES;
    let params = is_within.then(|| Params::new(Mode::default(), 1 << log_n, r, 1).ok());
    params.flatten().ok_or(HashError::Unsupported(
        "yescrypt needs N above 2 and r up to 1024, and may use at most 2 GiB of memory",
    ))
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let [log_n, r] = exactly(numbers)?;
    params(log_n, r).map(|_| Shape { salt_bytes: 0..=64, digest_bytes: 32 })
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [log_n, r] = exactly(f.numbers())?;
    let params = params(log_n, r)?;
    let hash = || yescrypt::yescrypt(c_string(password), salt, &params, out);
    with_room(128 * u64::from(r) * (params.n() + 3), hash)?.map_err(|_| HashError::Malformed)
}
