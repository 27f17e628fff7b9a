//! The longest inputs.

/// The longest password that is accepted.
pub const MAX_PASSWORD_BYTES: usize = 4096;

pub(crate) const MAX_RECORD_BYTES: usize = 8192;
pub(crate) const MAX_OLD_HASH_BYTES: usize = 2048;
