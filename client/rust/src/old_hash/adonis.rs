//! AdonisJS's bcrypt, as a PHC string. Its scrypt and Argon2 strings are the usual ones.

use super::fields::{base64, parameters, split};
use super::{HashError, Parts};

pub(super) fn read(text: &str) -> Result<Parts, HashError> {
    // The version is the code of the letter in `$2a$` or `$2b$`.
    match split(text.strip_prefix("$bcrypt$").ok_or(HashError::Unknown)?, '$')? {
        ["v=97" | "v=98", cost, salt, digest] => {
            let cost = parameters(cost, ["r"])?[0].ok_or(HashError::Malformed)?;
            Parts::new("bcrypt", &[cost], &base64(salt)?, base64(digest)?)
        }
        _ => Err(HashError::Malformed),
    }
}
