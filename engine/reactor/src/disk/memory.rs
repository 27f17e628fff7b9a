//! Reads from a volume that is held in RAM. Nothing is copied: a buffer is a view of the image.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::{Backend, Disk, Read, Source, not_attached};
use crate::map::CopyId;

pub(crate) struct Memory {
    sources: Arc<[Option<Source>]>,
    /// For each tag, the part of an image that stands for its buffer.
    views: Vec<(CopyId, Range<usize>)>,
    finished: VecDeque<(usize, Option<usize>)>,
}

impl Memory {
    pub(crate) fn new(tags: usize) -> Self {
        let (views, finished) = (vec![(0, 0..0); tags], VecDeque::with_capacity(tags));
        Self { sources: Arc::new([]), views, finished }
    }

    #[inline]
    fn view(&self, tag: usize) -> Option<&[u8]> {
        let (copy, bytes) = self.views[tag].clone();
        self.image(copy)?.get(bytes)
    }
}

impl Disk for Memory {
    const HAS_IMAGES: bool = true;

    #[inline]
    fn image(&self, copy: CopyId) -> Option<&[u8]> {
        Some(self.sources.get(copy as usize)?.as_ref()?.image.as_ref()?)
    }

    fn submit(&mut self, read: Read) {
        let start = read.offset as usize - read.into.start;
        self.views[read.tag] = (read.copy, start..start + read.into.end);
        let length = self.view(read.tag).map(|_| read.into.len());
        self.finished.push_back((read.tag, length));
    }

    fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        self.finished.pop_front().map(|(tag, length)| (tag, length.ok_or_else(not_attached)))
    }

    #[inline]
    fn buffer(&self, tag: usize) -> &[u8] {
        self.view(tag).unwrap_or_default()
    }
}

impl Backend for Memory {
    fn attach(&mut self, sources: &Arc<[Option<Source>]>) {
        assert!(self.finished.is_empty(), "the pipeline takes every completion before it rests");
        self.sources = Arc::clone(sources);
    }
}
