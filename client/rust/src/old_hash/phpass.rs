//! phpass's portable hash: `$P$` from WordPress before 6.8, and `$H$` from phpBB.
//!
//! Its one number is the base-2 logarithm of the rounds.

use md5::{Digest as _, Md5};

use super::fields::{crypt64, crypt64_number, exactly, take};
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme = Scheme { names: &["phpass"], read, check, compute, spell: None };

fn read(text: &str) -> Result<Parts, HashError> {
    let Some(("$P$" | "$H$", rest)) = text.split_at_checked(3) else {
        return Err(HashError::Unknown);
    };
    let (log_rounds, rest) = take(rest, 1)?;
    let (salt, digest) = take(rest, 8)?;
    Parts::new("phpass", &[crypt64_number(log_rounds)?], salt.as_bytes(), crypt64(digest)?)
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    match exactly(numbers)? {
        [7..=24] => Ok(Shape { salt_bytes: 8..=8, digest_bytes: 16 }),
        _ => Err(HashError::Unsupported("phpass must have from 2^7 to 2^24 rounds")),
    }
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [log_rounds] = exactly(f.numbers())?;
    let round = |prefix: &[u8]| Md5::new_with_prefix(prefix).chain_update(password).finalize();
    out.copy_from_slice(&(0..1_u32 << log_rounds).fold(round(salt), |state, _| round(&state)));
    Ok(())
}
