//! What a mount's worker knows of the descriptors that the engine holds there.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use blindhash_sys::DirectFile;

#[derive(Default)]
pub(super) struct Descriptors {
    /// For each file, its length and modification time just before it was last hashed.
    hashed: BTreeMap<u32, (u64, Option<SystemTime>)>,
    retired: Vec<Arc<DirectFile>>,
}

impl Descriptors {
    /// Call this just before the file at `path` is hashed.
    pub(super) fn note(&mut self, file: u32, path: &Path) {
        self.hashed.extend(path.metadata().ok().map(|metadata| (file, stamp(&metadata))));
    }

    /// Whether `held` has lost its name, or has been written to since it was hashed. Another pool
    /// file copied over it would pass every CRC.
    pub(super) fn has_changed(&self, file: u32, held: &DirectFile, path: &Path) -> bool {
        let now = held.file().metadata().ok().map(|metadata| stamp(&metadata));
        !is_at(held, path) || self.hashed.get(&file).is_some_and(|&then| Some(then) != now)
    }

    /// Takes over descriptors that are out of service, and closes those that the cores have let
    /// go. close(2) can block on a failing mount, so the last reference must be the worker's.
    pub(super) fn retire(&mut self, files: Vec<Arc<DirectFile>>) {
        self.retired.extend(files);
        self.retired.retain(|file| Arc::strong_count(file) > 1);
    }
}

/// Whether `path` still leads to this open file.
pub(super) fn is_at(file: &DirectFile, path: &Path) -> bool {
    identity(file.file().metadata()).is_some_and(|held| Some(held) == identity(path.metadata()))
}

/// Whether two descriptors are of one file.
pub(super) fn is_same(one: &DirectFile, other: &DirectFile) -> bool {
    let [one, other] = [one, other].map(|file| identity(file.file().metadata()));
    one.is_some() && one == other
}

fn identity(metadata: std::io::Result<Metadata>) -> Option<(u64, u64)> {
    metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

fn stamp(metadata: &Metadata) -> (u64, Option<SystemTime>) {
    (metadata.len(), metadata.modified().ok())
}
