//! What a record keeps of the hash that it wraps.

use super::{Function, HashError};

/// An old hash without its digest.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Setting {
    pub(crate) function: Function,
    pub(crate) salt: Vec<u8>,
}

impl Setting {
    pub(crate) fn new(function: Function, salt: Vec<u8>) -> Result<Self, HashError> {
        function.check_salt(&salt)?;
        Ok(Self { function, salt })
    }
}
