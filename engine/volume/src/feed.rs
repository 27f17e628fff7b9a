//! Reading files from end to end, past the page cache, and ahead of whoever uses the bytes.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use blindhash_sys::{Device, DirectFile, FileMap, Pages};

use crate::error::{Error, Result};
use crate::flaw::{self, Flaw};
use crate::progress::Progress;
use crate::watch::{self, Watch, Watched};

/// A huge page. It reaches the drive as one piece and not 512, which can double the rate.
pub(crate) const FAST_CHUNK_BYTES: usize = 2 << 20;
/// One is in use while the others are read into. With only one ahead, each pause of the drive or
/// of the reading thread would stop the hashing.
const BUFFERS: usize = 3;

/// A file to read.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub(crate) path: PathBuf,
    /// The lengths that it may have.
    pub(crate) lengths: RangeInclusive<u64>,
    /// It is read from this device, if it can be mapped there.
    pub(crate) through: Option<Arc<Device>>,
}

/// An open file, with the map through which it is read if there is one.
pub(crate) struct Opened {
    pub(crate) file: DirectFile,
    pub(crate) map: Option<FileMap>,
}

/// A thread that reads some files, one after another.
pub(crate) struct Feed {
    /// `None` once the mount has hung.
    reader: Option<Watched<Result<Chunk, Flaw>>>,
    spent: Sender<Pages>,
    current: Option<Chunk>,
}

/// Where a feed stands after a step.
pub(crate) enum Step {
    /// It holds a full chunk, and the file goes on.
    More,
    /// It holds the file's last bytes, if any.
    End(Opened),
    /// The file cannot be read to its end.
    Failed(Flaw),
}

struct Chunk {
    buffer: Pages,
    length: usize,
    finished: Option<Opened>,
}

impl Wanted {
    pub(crate) fn new(path: impl Into<PathBuf>, lengths: RangeInclusive<u64>) -> Self {
        Self { path: path.into(), lengths, through: None }
    }

    fn open(self) -> Result<Opened, Flaw> {
        let file = flaw::open(&self.path, self.lengths)?;
        Ok(Opened { map: self.through.and_then(|device| FileMap::new(&file, &device).ok()), file })
    }
}

impl Opened {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> std::io::Result<usize> {
        match &self.map {
            Some(map) => map.read_at(buffer, offset),
            None => self.file.read_at(buffer, offset),
        }
    }
}

impl Feed {
    /// `chunk_bytes` is a whole number of pages.
    pub(crate) fn start(files: Vec<Wanted>, chunk_bytes: usize, watch: &Watch) -> Result<Self> {
        let (spent, buffers) = mpsc::channel();
        let allocate =
            if chunk_bytes >= FAST_CHUNK_BYTES { Pages::transparent } else { Pages::new };
        for _ in 0..BUFFERS {
            let _ = spent.send(allocate(chunk_bytes).map_err(Error::Memory)?);
        }
        let reader = watch.start(move |chunks| _ = read(files, &buffers, chunks))?;
        Ok(Self { reader: Some(reader), spent, current: None })
    }

    /// Lets go of the bytes that it holds, and waits for the next.
    pub(crate) fn step(&mut self, progress: &Progress) -> Result<Step> {
        self.release();
        let Some(reader) = &self.reader else {
            return Ok(Step::Failed(Flaw::Unreadable(watch::no_answer())));
        };
        Ok(match reader.next(progress)? {
            Ok(Ok(chunk)) => {
                self.current.insert(chunk).finished.take().map_or(Step::More, Step::End)
            }
            Ok(Err(flaw)) => Step::Failed(flaw),
            Err(timeout) => {
                self.reader = None;
                Step::Failed(Flaw::Unreadable(timeout))
            }
        })
    }

    /// Lets go of the bytes that it holds, so that their buffer can be filled again.
    pub(crate) fn release(&mut self) {
        if let Some(chunk) = self.current.take() {
            let _ = self.spent.send(chunk.buffer);
        }
    }

    /// The bytes of the last step.
    pub(crate) fn bytes(&self) -> &[u8] {
        self.current.as_ref().map_or(&[], |chunk| &chunk.buffer[..chunk.length])
    }
}

/// Ends early, with `None`, once the feed has been dropped.
fn read(
    files: Vec<Wanted>,
    buffers: &Receiver<Pages>,
    chunks: &Sender<Result<Chunk, Flaw>>,
) -> Option<()> {
    let mut spare = None;
    for wanted in files {
        let (mut open, mut offset) = (wanted.open(), 0);
        let last = loop {
            let file = match open {
                Ok(file) => file,
                Err(flaw) => break Err(flaw),
            };
            let mut buffer = spare.take().or_else(|| buffers.recv().ok())?;
            open = match file.read_at(&mut buffer, offset) {
                Ok(length) if length < buffer.len() => {
                    break Ok(Chunk { buffer, length, finished: Some(file) });
                }
                Ok(length) => {
                    chunks.send(Ok(Chunk { buffer, length, finished: None })).ok()?;
                    offset += length as u64;
                    Ok(file)
                }
                Err(error) => {
                    spare = Some(buffer);
                    Err(Flaw::Unreadable(error))
                }
            };
        };
        chunks.send(last).ok()?;
    }
    Some(())
}
