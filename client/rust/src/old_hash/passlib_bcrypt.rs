//! passlib's `$bcrypt-sha256$`: bcrypt of the base64 of the password's SHA-256 (version 1), or of
//! its HMAC-SHA256 under the salt's text (version 2). Its one number is the cost.

use base64ct::{Base64, Base64Bcrypt, Encoding};
use zeroize::Zeroizing;

use super::fields::split;
use super::{Function, HashError, Parts, Scheme, bcrypt};

const NAMES: [&str; 2] = ["passlib-bcrypt-v1", "passlib-bcrypt-v2"];

pub(super) const SCHEME: Scheme =
    Scheme { names: &NAMES, read, check: bcrypt::check, compute, spell: None };

fn read(text: &str) -> Result<Parts, HashError> {
    let rest = text.strip_prefix("$bcrypt-sha256$").ok_or(HashError::Unknown)?;
    let [costs, salt, digest] = split(rest, '$')?;
    let (name, cost) = match (costs.strip_prefix("v=2,t=2b,r="), costs.split_at_checked(3)) {
        (Some(cost), _) => (NAMES[1], cost),
        (None, Some(("2a," | "2b,", cost))) => (NAMES[0], cost),
        _ => return Err(HashError::Malformed),
    };
    bcrypt::read_as(name, &Zeroizing::new(format!("$2b${cost}${salt}{digest}")))
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let key = if f.name() == NAMES[0] {
        Function::new("sha256", &[])?.digest(&[], password)?
    } else {
        let salt = Base64Bcrypt::encode_string(salt);
        Function::new("hmac-sha256", &[])?.digest(salt.as_bytes(), password)?
    };
    bcrypt::compute(f, salt, Zeroizing::new(Base64::encode_string(&key)).as_bytes(), out)
}
