//! WordPress 6.8 and later: `$wp`, then bcrypt of the password's HMAC-SHA384 in base64.

use base64ct::{Base64, Encoding};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha384;
use zeroize::Zeroizing;

use super::{Function, HashError, Parts, Scheme, bcrypt};

pub(super) const SCHEME: Scheme =
    Scheme { names: &["wordpress"], read, check: bcrypt::check, compute, spell: None };

fn read(text: &str) -> Result<Parts, HashError> {
    bcrypt::read_as("wordpress", text.strip_prefix("$wp").ok_or(HashError::Unknown)?)
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let mac = Hmac::<Sha384>::new_from_slice(b"wp-sha384").expect("HMAC takes a key of any length");
    let key = Base64::encode_string(&mac.chain_update(password).finalize().into_bytes());
    bcrypt::compute(f, salt, Zeroizing::new(key).as_bytes(), out)
}
