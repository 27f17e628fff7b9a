//! The key stretching that a new record may use.

use crate::HashError;
use crate::old_hash::Function;

/// A slow hash and its cost. It keeps passwords hard to guess even if the pool is stolen too.
///
/// Each constructor refuses a cost that a record may not carry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stretch(Function);

impl Stretch {
    /// Argon2id, with at most 2 GiB of memory, and 16 GiB over all passes.
    pub fn argon2id(memory_kib: u32, passes: u32, lanes: u32) -> Result<Self, HashError> {
        Function::new("argon2id", &[19, memory_kib, passes, lanes, 32]).map(Self)
    }

    /// scrypt with `N = 2^log_n`, at most 2 GiB of memory, and 16 GiB over all `p` lanes.
    pub fn scrypt(log_n: u32, r: u32, p: u32) -> Result<Self, HashError> {
        Function::new("scrypt", &[log_n, r, p, 32]).map(Self)
    }

    /// bcrypt at a cost of 4 to 18. It is given the password's SHA-256, so every byte counts.
    pub fn bcrypt(cost: u32) -> Result<Self, HashError> {
        Function::new("bcrypt-sha256", &[cost]).map(Self)
    }

    /// PBKDF2 with HMAC-SHA512 and at most 20,000,000 iterations.
    pub fn pbkdf2(iterations: u32) -> Result<Self, HashError> {
        Function::new("pbkdf2-sha512", &[iterations, 64]).map(Self)
    }

    /// Accepts only what one of the public constructors can make.
    pub(crate) fn new(function: Function) -> Result<Self, HashError> {
        match (function.name(), function.numbers()) {
            ("argon2id", [19, _, _, _, 32])
            | ("scrypt", [_, _, _, 32])
            | ("bcrypt-sha256", [_])
            | ("pbkdf2-sha512", [_, 64]) => Ok(Self(function)),
            _ => Err(HashError::Unknown),
        }
    }

    pub(crate) fn function(&self) -> &Function {
        &self.0
    }
}
