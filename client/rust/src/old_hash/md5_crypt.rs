//! md5-crypt (`$1$`), and Apache's copy of it (`$apr1$`). They have no numbers.

use md5::{Digest as _, Md5};
use zeroize::Zeroizing;

use super::fields::{c_string, crypt64, exactly, split};
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["md5crypt", "apr1"], read, check, compute, spell: None };

/// The mark of each of `SCHEME.names`, which also enters the function.
const MARKS: [&str; 2] = ["$1$", "$apr1$"];
/// Where each byte of the digest stands in the text.
const WRITTEN_AT: [usize; 16] = [2, 5, 8, 11, 14, 12, 1, 4, 7, 10, 13, 15, 0, 3, 6, 9];

fn read(text: &str) -> Result<Parts, HashError> {
    let mut marks = SCHEME.names.iter().zip(MARKS);
    let found = marks.find_map(|(name, mark)| Some((name, text.strip_prefix(mark)?)));
    let (name, rest) = found.ok_or(HashError::Unknown)?;
    let [salt, digits] = split(rest, '$')?;
    let mut parts = Parts::new(name, &[], salt.as_bytes(), crypt64(digits)?)?;
    parts.digest = Zeroizing::new(WRITTEN_AT.iter().map(|&at| parts.digest[at]).collect());
    Ok(parts)
}

fn check(_: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    exactly(numbers).map(|[]| Shape { salt_bytes: 0..=8, digest_bytes: 16 })
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let password = c_string(password);
    let mark = MARKS[usize::from(f.name() == "apr1")];
    let filler =
        Md5::new_with_prefix(password).chain_update(salt).chain_update(password).finalize();
    let mut start = Md5::new_with_prefix(password).chain_update(mark).chain_update(salt);
    password.chunks(16).for_each(|chunk| start.update(&filler[..chunk.len()]));
    for bit in 0..usize::BITS - password.len().leading_zeros() {
        start.update([if password.len() >> bit & 1 == 1 { 0 } else { password[0] }]);
    }
    let digest = (0..1000).fold(start.finalize(), |state, round| {
        let [first, last] = if round % 2 == 1 { [password, &state] } else { [&state, password] };
        Md5::new_with_prefix(first)
            .chain_update(if round % 3 == 0 { &[] } else { salt })
            .chain_update(if round % 7 == 0 { &[] } else { password })
            .chain_update(last)
            .finalize()
    });
    out.copy_from_slice(&digest);
    Ok(())
}
