//! phpass's portable hash: `$P$` from WordPress before 6.8, and `$H$` from phpBB. Drupal 7 to 10.0
//! uses SHA-512 in it (`$S$`), and puts `U` before a hash that it made of an older MD5. phpBB puts `$CP$` there.
//!
//! Its one number is the base-2 logarithm of the rounds.

use md5::{Digest, Md5};
use sha2::Sha512;

use super::fields::{crypt64, crypt64_number, exactly, take, to_hex};
use super::{Function, HashError, Parts, Scheme, Shape};

pub(super) const SCHEME: Scheme = Scheme {
    names: &["phpass", "phpass-md5", "drupal", "drupal-md5"],
    read,
    check,
    compute,
    spell: None,
};

fn read(text: &str) -> Result<Parts, HashError> {
    let of_md5 = text.strip_prefix('U').or_else(|| text.strip_prefix("$CP$"));
    let (suffix, text) = of_md5.map_or(("", text), |text| ("-md5", text));
    let (name, rest) = match text.split_at_checked(3) {
        Some(("$P$" | "$H$", rest)) => ("phpass", rest),
        Some(("$S$", rest)) => ("drupal", rest),
        _ => return Err(HashError::Unknown),
    };
    let (log_rounds, rest) = take(rest, 1)?;
    let (salt, digits) = take(rest, 8)?;
    let digest = match (name, digits.len()) {
        // Drupal cuts the text short, two bits into the digest's 33rd byte.
        ("drupal", 43) => {
            let mut digest = crypt64(&zeroize::Zeroizing::new(format!("{digits}.")))?;
            digest.truncate(32);
            digest
        }
        _ => crypt64(digits)?,
    };
    Parts::new(&[name, suffix].concat(), &[crypt64_number(log_rounds)?], salt.as_bytes(), digest)
}

fn check(name: &str, numbers: &[u32]) -> Result<Shape, HashError> {
    let digest_bytes = if name.starts_with("drupal") { 32 } else { 16 };
    match exactly(numbers)? {
        [7..=24] => Ok(Shape { salt_bytes: 8..=8, digest_bytes }),
        _ => Err(HashError::Unsupported("phpass must have from 2^7 to 2^24 rounds")),
    }
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let [log_rounds] = exactly(f.numbers())?;
    let md5 = f.name().ends_with("-md5").then(|| to_hex(&Md5::digest(password)));
    let password = md5.as_ref().map_or(password, |md5| md5.as_bytes());
    let iterate = if f.name().starts_with("drupal") { iterate::<Sha512> } else { iterate::<Md5> };
    iterate(log_rounds, salt, password, out);
    Ok(())
}

fn iterate<H: Digest>(log_rounds: u32, salt: &[u8], password: &[u8], out: &mut [u8]) {
    let round = |prefix: &[u8]| H::new_with_prefix(prefix).chain_update(password).finalize();
    let digest = (0..1_u32 << log_rounds).fold(round(salt), |state, _| round(&state));
    out.copy_from_slice(&digest[..out.len()]);
}
