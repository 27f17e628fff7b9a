//! What a mount's worker knows of the descriptors that the engine holds there.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use blindhash_sys::DirectFile;

#[derive(Default)]
pub(super) struct Descriptors {
    retired: Vec<Arc<DirectFile>>,
}

impl Descriptors {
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
