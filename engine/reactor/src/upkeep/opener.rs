//! Making an open file into something that the cores can read.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use blindhash_kernels::Stream;
use blindhash_sys::{DirectFile, MAX_ALIGNMENT, Pages, check_polled_reads};
use blindhash_volume::{Error, Manifest, Progress};
use tracing::warn;

use super::bulletin::lock;
use crate::disk::Source;
use crate::settings::{Io, Settings};
use crate::stamp::Stamp;

const CHUNK_BYTES: usize = 4 << 20;

/// The image of each file, which all of its copies share.
pub(super) type Images = Mutex<BTreeMap<u32, Weak<Pages>>>;

/// One mount's opener.
pub(super) struct Opener {
    mount: usize,
    poll: bool,
    images: Option<Arc<Images>>,
    /// Whether the last file could not be polled. Each is asked, since a drive may come back changed.
    unpolled: AtomicBool,
    warned_buffered: OnceLock<()>,
}

impl Opener {
    pub(super) fn new(settings: &Settings, mount: usize, images: Arc<Images>) -> Self {
        let images = (settings.io == Io::Memory).then_some(images);
        Self {
            poll: settings.poll,
            images,
            mount,
            unpolled: AtomicBool::new(false),
            warned_buffered: OnceLock::new(),
        }
    }

    pub(super) fn is_resident(&self) -> bool {
        self.images.is_some()
    }

    pub(super) fn on_disk(&self, file: Arc<DirectFile>, stamp: Stamp, path: &Path) -> Source {
        let dir = path.parent().unwrap_or(path).display();
        if !file.is_direct() && !self.is_resident() {
            self.warned_buffered.get_or_init(|| {
                warn!("{dir} does not allow O_DIRECT; reading it through the page cache");
            });
        }
        let polling = (self.poll && file.is_direct()).then(|| check_polled_reads(&file));
        let refusal = polling.as_ref().and_then(|result| result.as_ref().err());
        if let (false, Some(why)) = (self.unpolled.swap(refusal.is_some(), Relaxed), refusal) {
            warn!(
                "{dir} cannot be polled: {why}; reading it with interrupts. NVMe drives get poll \
                 queues from the module option nvme.poll_queues"
            );
        }
        let polled = matches!(polling, Some(Ok(())));
        Source { file, mount: self.mount, stamp, map: None, polled, image: None }
    }

    /// The file's contents in RAM, checked against the spec as they lie there. An image that is
    /// already loaded is hashed again only if it is in `doubt`.
    pub(super) fn image(
        &self,
        manifest: &Manifest,
        number: u32,
        file: &DirectFile,
        path: &Path,
        doubt: bool,
        progress: &Progress,
    ) -> Result<Option<Arc<Pages>>, Error> {
        let Some(images) = &self.images else { return Ok(None) };
        let length = manifest.header().file_length() as usize;
        let sound = |image: &Pages| {
            Stream::default().finish(&image[..length]) == manifest.sums(number).pool
        };
        let loaded = || lock(images).get(&number).and_then(Weak::upgrade);
        let before = loaded();
        if let Some(image) = before.as_ref().filter(|image| !doubt || sound(image)) {
            return Ok(Some(Arc::clone(image)));
        }

        let mut image =
            Pages::huge(length.next_multiple_of(MAX_ALIGNMENT)).map_err(Error::Memory)?;
        progress.expect(length as u64);
        for (chunk, offset) in image.chunks_mut(CHUNK_BYTES).zip((0..).step_by(CHUNK_BYTES)) {
            let unreadable = |cause| Error::Io { action: "read", path: path.to_owned(), cause };
            progress.advance(file.read_at(chunk, offset).map_err(unreadable)? as u64)?;
        }
        if !sound(&image) {
            let reason = "it matched the spec on the drive, and does not in memory".into();
            return Err(Error::Unrepairable { path: path.to_owned(), reason });
        }
        // Another mount's worker may have loaded the same file meanwhile.
        let image = loaded().filter(|_| before.is_none()).unwrap_or_else(|| Arc::new(image));
        lock(images).insert(number, Arc::downgrade(&image));
        Ok(Some(image))
    }
}
