//! A hash function with its costs, spelled `name:number:...` in a record.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use zeroize::Zeroizing;

use super::{Digest, HashError, Parts, SCHEMES, decimal};

/// Reads a hash, or gives [`HashError::Unknown`] if it belongs to another scheme.
pub(super) type Read = fn(&str) -> Result<Parts, HashError>;
/// Computes a checked function of a salt and a password, into a digest of the right length.
type Compute = fn(&Function, &[u8], &[u8], &mut [u8]) -> Result<(), HashError>;
/// Writes a function, a salt and a digest in a spelling that other software reads.
type Spell = fn(&Function, &[u8], &[u8]) -> Option<String>;

/// A family of functions, and the spellings of their hashes.
pub(super) struct Scheme {
    /// The functions' names. Records hold them, so they never change.
    pub(super) names: &'static [&'static str],
    pub(super) read: Read,
    /// Refuses numbers that are impossible, or that cost too much.
    pub(super) check: fn(&str, &[u32]) -> Result<Shape, HashError>,
    pub(super) compute: Compute,
    /// Present if new records use the scheme, so that they can be unblinded.
    pub(super) spell: Option<Spell>,
}

/// The lengths that a function takes and gives.
#[derive(Clone)]
pub(super) struct Shape {
    pub(super) salt_bytes: RangeInclusive<usize>,
    pub(super) digest_bytes: usize,
}

/// A function whose costs are within the limits: the only way to make one checks them.
#[derive(Clone)]
pub(crate) struct Function {
    scheme: &'static Scheme,
    name: &'static str,
    numbers: Vec<u32>,
    shape: Shape,
}

impl Shape {
    pub(super) const MAX_SALT_BYTES: usize = 1024;

    /// The shape of a function that takes a salt and an output length of the caller's choice.
    pub(super) fn flexible(min_salt_bytes: usize, digest_bytes: u32) -> Result<Self, HashError> {
        if !(4..=1024).contains(&digest_bytes) {
            return Err(HashError::Unsupported("a digest must be 4 to 1024 bytes"));
        }
        Ok(Self {
            salt_bytes: min_salt_bytes..=Self::MAX_SALT_BYTES,
            digest_bytes: digest_bytes as usize,
        })
    }
}

impl Function {
    pub(crate) fn new(name: &str, numbers: &[u32]) -> Result<Self, HashError> {
        let mut known = SCHEMES.iter().flat_map(|s| s.names.iter().map(move |name| (s, *name)));
        let (scheme, name) = known.find(|known| known.1 == name).ok_or(HashError::Unknown)?;
        Ok(Self { scheme, name, shape: (scheme.check)(name, numbers)?, numbers: numbers.to_vec() })
    }

    pub(crate) fn name(&self) -> &'static str {
        self.name
    }

    pub(crate) fn numbers(&self) -> &[u32] {
        &self.numbers
    }

    pub(crate) fn check_salt(&self, salt: &[u8]) -> Result<(), HashError> {
        self.shape.salt_bytes.contains(&salt.len()).then_some(()).ok_or(HashError::Malformed)
    }

    pub(crate) fn digest(&self, salt: &[u8], password: &[u8]) -> Result<Digest, HashError> {
        self.check_salt(salt)?;
        let mut digest = Zeroizing::new(vec![0; self.digest_bytes()]);
        (self.scheme.compute)(self, salt, password, &mut digest)?;
        Ok(digest)
    }

    pub(super) fn takes_salt(&self) -> bool {
        *self.shape.salt_bytes.end() > 0
    }

    pub(super) fn digest_bytes(&self) -> usize {
        self.shape.digest_bytes
    }

    pub(super) fn spell(&self, salt: &[u8], digest: &[u8]) -> Option<String> {
        self.scheme.spell?(self, salt, digest)
    }
}

impl FromStr for Function {
    type Err = HashError;

    fn from_str(text: &str) -> Result<Self, HashError> {
        let mut words = text.split(':');
        let name = words.next().unwrap_or_default();
        let numbers: Option<Vec<u32>> = words.map(decimal).collect();
        Self::new(name, &numbers.ok_or(HashError::Malformed)?)
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        self.numbers.iter().try_for_each(|number| write!(f, ":{number}"))
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        (self.name, &self.numbers) == (other.name, &other.numbers)
    }
}

impl Eq for Function {}
