//! A file that is read here and there, which on another mount must not be able to hang its reader.

use std::fs::{File, Metadata};
use std::io;
use std::num::NonZeroU64;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Mutex;
use std::sync::mpsc::{self, Sender};

use rustix::fs::Advice;
use zeroize::Zeroizing;

use crate::error::{At, Result};
use crate::progress::Progress;
use crate::regular;
use crate::watch::{Watch, Watched, no_answer};

pub(crate) enum Stored {
    Near(File),
    /// `None` once the mount has hung.
    Far(Mutex<Option<Link>>),
}

/// The thread that holds a file on another mount.
pub(crate) struct Link {
    calls: Sender<Call>,
    results: Watched<io::Result<Zeroizing<Vec<u8>>>>,
}

enum Call {
    Read { offset: u64, length: usize },
    Advise(u64, Option<NonZeroU64>, Advice),
}

impl Stored {
    /// With a watch, every call on the file is made under it.
    pub(crate) fn open(path: &Path, watch: Option<&Watch>) -> Result<Self> {
        let Some(watch) = watch else {
            return regular::open(path).map(Self::Near).at("open", path);
        };
        let ((calls, incoming), owned) = (mpsc::channel(), path.to_owned());
        let results = watch.start(move |results| {
            let file = match regular::open(&owned) {
                Ok(file) => Self::Near(file),
                Err(error) => return drop(results.send(Err(error))),
            };
            let _ = results.send(Ok(Zeroizing::default()));
            for call in incoming {
                match call {
                    Call::Advise(offset, length, advice) => file.advise(offset, length, advice),
                    Call::Read { offset, length } => {
                        let mut bytes = Zeroizing::new(vec![0; length]);
                        let _ =
                            results.send(file.read_exact_at(&mut bytes, offset).map(|()| bytes));
                    }
                }
            }
        })?;
        results.next(&Progress::default())?.flatten().at("open", path)?;
        Ok(Self::Far(Mutex::new(Some(Link { calls, results }))))
    }

    pub(crate) fn read_exact_at(&self, out: &mut [u8], offset: u64) -> io::Result<()> {
        let mut held = match self {
            Self::Near(file) => return file.read_exact_at(out, offset),
            Self::Far(link) => link.lock().map_err(|_| no_answer())?,
        };
        // A link that times out is not put back, so a late answer is never taken for another.
        let link = held.take().ok_or_else(no_answer)?;
        let _ = link.calls.send(Call::Read { offset, length: out.len() });
        let answer = link.results.next(&Progress::default()).map_err(io::Error::other)??;
        *held = Some(link);
        answer.map(|bytes| out.copy_from_slice(&bytes))
    }

    /// posix_fadvise(2).
    pub(crate) fn advise(&self, offset: u64, length: Option<NonZeroU64>, advice: Advice) {
        match self {
            Self::Near(file) => _ = rustix::fs::fadvise(file, offset, length, advice),
            Self::Far(link) => {
                if let Ok(Some(link)) = link.lock().as_deref() {
                    let _ = link.calls.send(Call::Advise(offset, length, advice));
                }
            }
        }
    }

    /// Only the file under repair is asked for this, and that one is never far.
    pub(crate) fn metadata(&self) -> io::Result<Metadata> {
        match self {
            Self::Near(file) => file.metadata(),
            Self::Far(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}

impl From<File> for Stored {
    fn from(file: File) -> Self {
        Self::Near(file)
    }
}
