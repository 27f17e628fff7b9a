//! Where a backup's counts wait until its checksum has passed and its keys are restored.

use std::io::{self, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use super::format::Chunk;
use crate::CountRow;

const MEMORY_BYTES: usize = 8_000_000;

/// A backup's counts. Beyond 8 MB they are in a nameless temporary file, which holds no secret.
pub struct SavedCounts {
    /// An error is kept for whoever wants the counts, so that a full disk cannot cost the keys.
    file: io::Result<SpooledTempFile>,
    places: Vec<Place>,
}

/// Where a chunk is.
#[derive(Clone)]
pub(super) struct Place {
    start_s: u64,
    offset: u64,
    bytes: u64,
}

impl SavedCounts {
    /// Whether the backup has no counts.
    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub(super) fn new() -> Self {
        Self { file: Ok(SpooledTempFile::new(MEMORY_BYTES)), places: Vec::new() }
    }

    /// Adds a chunk whose first row starts at `start_s`. No `get` may come before.
    pub(super) fn push(&mut self, start_s: u64, chunk: &Chunk) {
        let offset = self.places.last().map_or(0, |last| last.offset + last.bytes);
        self.places.push(Place { start_s, offset, bytes: chunk.0.len() as u64 });
        if let Ok(file) = &mut self.file
            && let Err(error) = file.write_all(chunk.0.as_bytes())
        {
            self.file = Err(error);
        }
    }

    pub(super) fn get(&mut self, place: &Place) -> io::Result<Chunk> {
        let file = self.file.as_mut().map_err(|error| io::Error::other(error.to_string()))?;
        file.seek(SeekFrom::Start(place.offset))?;
        io::read_to_string(file.take(place.bytes)).map(Chunk)
    }

    pub(super) fn as_written(&self) -> Vec<Place> {
        self.places.clone()
    }

    /// A file has them by subject. In that order, each subject would rewrite the index by time.
    pub(super) fn oldest_first(&self) -> Vec<Place> {
        let mut places = self.as_written();
        places.sort_by_key(|place| place.start_s);
        places
    }

    pub(super) fn into_rows(mut self) -> io::Result<Vec<CountRow>> {
        let mut rows = Vec::new();
        for place in self.as_written() {
            rows.extend(serde_json::from_str::<Vec<CountRow>>(&Chunk::array(
                &[self.get(&place)?],
            ))?);
        }
        Ok(rows)
    }
}
