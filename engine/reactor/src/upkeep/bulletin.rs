//! What the supervisor last made known.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use blindhash_volume::Manifest;

use super::status::Status;
use crate::mail::View;

pub(super) struct Bulletin {
    pub(super) view: View,
    pub(super) status: Status,
    pub(super) manifest: Arc<Manifest>,
}

/// Nothing that is guarded here can be left half changed by a panic.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
