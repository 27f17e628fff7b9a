//! The scrub: a slow pass over one mount that compares every file with the spec.
//!
//! It finds what a CRC misses, and damage in places that no request has touched.

use std::io;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, SystemTime};

use blindhash_kernels::Kernel;
use blindhash_volume::{Error, Manifest, Progress, VolumeDir, check_files};
use crossbeam_channel::Sender;
use serde::{Deserialize, Serialize};
use tracing::{debug, info, warn};

use super::bulletin::{Bulletin, lock};
use super::events::Finding;
use super::message::Message;
use super::status::ScrubStatus;
use super::worker::{flawed, problem};

const CURSOR: &str = "scrub.json";

pub(super) struct Scrubber {
    pub(super) mount: usize,
    pub(super) dir: VolumeDir,
    pub(super) interval: Duration,
    pub(super) kernel: Kernel,
    pub(super) bulletin: Weak<Mutex<Bulletin>>,
    pub(super) progress: Arc<Progress>,
    pub(super) to: Sender<Message>,
}

/// `scrub.json`: how far the scrub has come, so that a restart does not begin it again.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Cursor {
    /// When the last pass began, in seconds since 1970.
    started: u64,
    /// Where that pass goes on, unless it is finished.
    next_file: Option<u32>,
}

impl Scrubber {
    pub(super) fn spawn(self) -> io::Result<()> {
        let thread = std::thread::Builder::new().name(format!("scrub-{}", self.mount));
        blindhash_sys::spawn(thread, move || self.run()).map(drop)
    }

    fn run(&self) -> Result<(), Error> {
        let saved = std::fs::read(self.dir.path().join(CURSOR)).ok();
        let saved = saved.and_then(|bytes| serde_json::from_slice::<Cursor>(&bytes).ok());
        // A time from a clock that was ahead would put off every pass.
        let saved = saved.map(|saved| Cursor { started: saved.started.min(now()), ..saved });
        // The verification at start stands for a first pass.
        let mut cursor = saved.unwrap_or(Cursor { started: now(), next_file: None });
        let mut failing = false;
        loop {
            self.announce(cursor);
            match self.save(cursor) {
                Ok(()) | Err(Error::Busy { .. }) => failing = false,
                Err(_) if std::mem::replace(&mut failing, true) => {}
                Err(error) => warn!("the scrub may not resume after a restart: {error}"),
            }
            match cursor.next_file {
                None => {
                    let since = Duration::from_secs(now().saturating_sub(cursor.started));
                    self.progress.pause(self.interval.saturating_sub(since))?;
                    cursor = Cursor { started: now(), next_file: Some(0) };
                }
                Some(from) => {
                    debug!("scrubbing {} from file {from}", self.dir.path().display());
                    cursor.next_file = self.scrub_batch(from)?;
                    if cursor.next_file.is_none() {
                        info!("the scrub of {} is finished", self.dir.path().display());
                    }
                }
            }
        }
    }

    /// Checks the next files from `from` on, and returns where to go on.
    fn scrub_batch(&self, from: u32) -> Result<Option<u32>, Error> {
        let (manifest, files) = self.files_in_service(from).ok_or(Error::Stopped)?;
        let checked = match check_files(&manifest, &self.dir, &files, self.kernel, &self.progress) {
            Err(Error::Stopped) => return Err(Error::Stopped),
            Err(error) => {
                warn!("the scrub of {} waits a minute: {error}", self.dir.path().display());
                return self.progress.pause(Duration::from_secs(60)).map(|()| Some(from));
            }
            Ok(checked) => checked,
        };
        for checked in checked {
            if let Some(problem) = problem(&self.dir, &checked) {
                let parity_only = Finding::Flawed { misleading: false };
                let finding = checked.pool.as_ref().err().map_or(parity_only, flawed);
                let (mount, file) = (self.mount, checked.file);
                let _ = self.to.send(Message::Scrubbed { mount, file, finding, problem });
            }
        }
        Ok(files.last().map(|last| last + 1))
    }

    /// The other copies are already being looked after.
    fn files_in_service(&self, from: u32) -> Option<(Arc<Manifest>, Vec<u32>)> {
        let bulletin = self.bulletin.upgrade()?;
        let bulletin = lock(&bulletin);
        let files = bulletin.view.map.files.iter().zip(0..).skip(from as usize);
        let files = files.filter(|(replicas, _)| {
            replicas.iter().any(|replica| replica.mount == self.mount && replica.suspect.is_none())
        });
        let files = files.map(|(_, file)| file).take(self.kernel.lanes()).collect();
        Some((Arc::clone(&bulletin.manifest), files))
    }

    fn announce(&self, Cursor { started, next_file }: Cursor) {
        let Some(bulletin) = self.bulletin.upgrade() else { return };
        let mut bulletin = lock(&bulletin);
        let files = bulletin.manifest.file_count();
        let percent = next_file.map_or(100, |next| next.min(files - 1) * 100 / files);
        bulletin.scrubs.insert(self.mount, ScrubStatus { started, percent });
    }

    fn save(&self, cursor: Cursor) -> Result<(), Error> {
        // Nothing is written to a mount that is away.
        if !self.dir.path().join("spec").exists() {
            return Ok(());
        }
        let text = serde_json::to_vec(&cursor).expect("numbers serialize");
        blindhash_volume::replace(&self.dir.path().join(CURSOR), &text)
    }
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs())
}
