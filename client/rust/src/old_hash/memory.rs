//! Turns a lack of memory into an error, for libraries that would abort the process.

use std::sync::atomic::{AtomicU64, Ordering};

use super::HashError;

/// What the hashes under way have taken, or are about to take.
static PROMISED_BYTES: AtomicU64 = AtomicU64::new(0);
/// For small buffers, and the allocator's own use.
const MARGIN_BYTES: u64 = 1 << 20;

/// Runs `hash`, which allocates up to `bytes`, if that much can be had beside the other hashes.
pub(super) fn with_room<T>(bytes: u64, hash: impl FnOnce() -> T) -> Result<T, HashError> {
    let wanted = PROMISED_BYTES.fetch_add(bytes, Ordering::SeqCst) + bytes + MARGIN_BYTES;
    let result = is_available(wanted).then(hash);
    PROMISED_BYTES.fetch_sub(bytes, Ordering::SeqCst);
    result.ok_or(HashError::OutOfMemory)
}

/// The trial touches no page, so it costs only address space, and only for a moment.
fn is_available(bytes: u64) -> bool {
    let mut trial = Vec::<u8>::new();
    let fits = usize::try_from(bytes).is_ok_and(|bytes| trial.try_reserve_exact(bytes).is_ok());
    std::hint::black_box(&trial);
    fits
}
