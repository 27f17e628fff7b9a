//! How large a volume can be.

/// The most mounts that a volume can have.
pub const MAX_MOUNTS: usize = 64;
pub(crate) const MAX_FILE_MB: u32 = 2000;
pub(crate) const MAX_FILES: u32 = 1_000_000;
/// Two lines for each file, with room to spare.
pub(crate) const MAX_SPEC_BYTES: u64 = 320 * MAX_FILES as u64;
/// A header, a signature or a placement.
pub(crate) const MAX_SMALL_BYTES: u64 = 1 << 20;
