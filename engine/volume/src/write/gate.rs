//! The first rule: nothing is written to a mount that has not been admitted, again for each write.
//!
//! The survey found no sign of another volume there. But a command can run for days, and a drive
//! can be unmounted, swapped or written over meanwhile. So the small files that say what a mount is
//! must still hold what the survey read, or what this command has written since.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::proof::{Admitted, Guard, SmallFile};
use super::store::Store;
use crate::error::{Result, Unfit};
use crate::listing::Listing;
use crate::names::{HEADER, LABEL, NEXT_SPEC, PLACEMENT, Part, SPEC};
use crate::text::PIECE_BYTES;
use crate::{Entry, Text, VolumeDir, reader};

const GUARDED: [&str; 5] = [LABEL, HEADER, SPEC, NEXT_SPEC, PLACEMENT];

/// The way to one mount.
pub(super) struct Gate<'a> {
    store: &'a dyn Store,
    pub(super) listing: Arc<Listing>,
    /// Whether the plan has anything to do there.
    is_open: bool,
    expected: Mutex<BTreeMap<&'static str, Expected>>,
}

struct Expected {
    text: Option<Text>,
    /// How a large file looked when it last held that text. While it does, it is not read again.
    stamp: Option<Entry>,
}

impl<'a> Gate<'a> {
    pub(super) fn new(store: &'a dyn Store, listing: Arc<Listing>, is_open: bool) -> Self {
        let expected = GUARDED.map(|name| (name, Expected::new(listing.text(name).cloned())));
        Self { store, listing, is_open, expected: Mutex::new(expected.into()) }
    }

    pub(super) fn admit(&self) -> Result<Admitted<'_>> {
        assert!(self.is_open, "a plan writes only to the mounts that it names");
        self.check().map(|()| Admitted(self))
    }

    /// Writes a small file, or with `None` removes it.
    pub(super) fn set(&self, name: &str, text: Option<&Text>) -> Result<()> {
        let file = self.small(name)?;
        let result = match text {
            Some(text) => self.store.put(&file, text.bytes()),
            None => self.store.erase(&file),
        };
        if let Some(expected) = self.expected().get_mut(name) {
            // A write may fail after it has taken effect.
            let read = || self.store.read(file.path(), reader::limit(name));
            if result.is_ok() || read().is_ok_and(|now| now.as_ref() == text) {
                *expected = Expected::new(text.cloned());
            }
        }
        result
    }

    pub(super) fn small(&self, name: &str) -> Result<SmallFile> {
        let last = name.rsplit('/').next().unwrap_or(name);
        assert!(Part::of(last).is_none(), "a pool file or parity is changed only with a proof");
        Ok(SmallFile(self.admit()?.dir().join(name)))
    }

    fn expected(&self) -> MutexGuard<'_, BTreeMap<&'static str, Expected>> {
        self.expected.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Guard for Gate<'_> {
    fn dir(&self) -> &VolumeDir {
        &self.listing.dir
    }

    fn check(&self) -> Result<()> {
        for (name, expected) in self.expected().iter_mut() {
            let path = self.listing.dir.join(name);
            let is_large = expected.text.as_ref().is_some_and(|it| it.bytes().len() > PIECE_BYTES);
            let stamp = if is_large { self.store.entry(&path)? } else { None };
            if stamp.is_none() || stamp != expected.stamp {
                if self.store.read(&path, reader::limit(name))? != expected.text {
                    return Err(Unfit::Changed { path }.into());
                }
                expected.stamp = stamp;
            }
        }
        Ok(())
    }
}

impl Expected {
    fn new(text: Option<Text>) -> Self {
        Self { text, stamp: None }
    }
}
