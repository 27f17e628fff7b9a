//! What the supervisor and the scrubs last made known.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use blindhash_volume::Manifest;

use super::status::{ScrubStatus, Status};
use crate::mail::View;

pub(super) struct Bulletin {
    pub(super) view: View,
    pub(super) status: Status,
    pub(super) manifest: Arc<Manifest>,
    /// By mount.
    pub(super) scrubs: BTreeMap<usize, ScrubStatus>,
}

/// Nothing that is guarded here can be left half changed by a panic.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
