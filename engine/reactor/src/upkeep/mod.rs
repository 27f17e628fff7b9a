//! Everything that keeps the volume sound while the cores serve it: verification, repair, the
//! scrub and growth. None of it runs on a core's thread.

mod backoff;
mod bulletin;
mod descriptors;
mod events;
mod invariants;
mod ledger;
mod mapper;
mod message;
mod opener;
mod records;
mod scrub;
mod status;
mod supervisor;
mod watcher;
mod worker;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use blindhash_volume::{Manifest, Progress, Trust, Volume};
use crossbeam_channel::{Sender, bounded, unbounded};
use tracing::warn;

#[cfg(test)]
pub(crate) use self::{ledger::Ledger, records::Mode, watcher::SHORTEST_PAUSE};
use crate::error::Error;
use crate::mail::{Mailbox, Notice, View};
use crate::settings::Settings;
use bulletin::{Bulletin, lock};
#[cfg(test)]
pub(crate) use events::{Finding, Survey, Task};
use message::Message;
pub use status::{MountStatus, ScrubStatus, Status, Way};
use supervisor::Supervisor;

/// When verification has stood still this long, a mount hangs. The engine starts without it if
/// every file has a sound copy elsewhere.
const STALL: Duration = Duration::from_secs(5);
/// When it has stood still this long, the files that are still missing are given up.
const LONG_STALL: Duration = Duration::from_secs(120);

/// The handle of the background threads. Dropping it tells them to stop, and does not wait: one
/// may be stuck on a mount, and a repair is safe to abandon at any point.
pub(crate) struct Upkeep {
    sender: Sender<Message>,
    bulletin: Arc<Mutex<Bulletin>>,
    progress: Arc<Progress>,
}

impl Upkeep {
    pub(crate) fn start(
        settings: &Arc<Settings>,
        volume: Volume,
        trust: &Trust,
        progress: &Arc<Progress>,
    ) -> Result<Self, Error> {
        for &file in volume.mounts.iter().flat_map(|mount| &mount.files) {
            progress.expect(volume.manifest.stored_bytes(file));
        }
        let (sender, messages) = unbounded();
        let supervisor = Supervisor::new(settings, volume, trust, progress, &sender);
        let supervisor = supervisor.map_err(Error::Host)?;
        let bulletin = supervisor.bulletin();
        let thread = std::thread::Builder::new().name("upkeep".into());
        blindhash_sys::spawn(thread, move || supervisor.run(&messages)).map_err(Error::Host)?;
        Ok(Self { sender, bulletin, progress: Arc::clone(progress) })
    }

    /// Waits until the files are verified, and those without a sound copy are repaired.
    pub(crate) fn wait_until_fit(&self, settings: &Settings) -> Result<(), Error> {
        let (mut position, mut moved) = (0, Instant::now());
        let unsound = loop {
            let done = self.progress.position().0;
            if std::mem::replace(&mut position, done) != done {
                moved = Instant::now();
            }
            let status = self.status();
            let checked = status.all_checked || settings.serve_at_once || moved.elapsed() > STALL;
            let decided = status.unsound_files.is_empty() || !status.hopeful;
            if checked && decided || moved.elapsed() > LONG_STALL {
                break match status.obstacle.filter(|_| !status.unsound_files.is_empty()) {
                    Some(limit) => return Err(Error::Host(std::io::Error::other(limit))),
                    None => status.unsound_files,
                };
            }
            self.progress.pause(Duration::from_millis(5))?;
        };
        let mut names: Vec<_> =
            unsound.iter().take(8).map(|file| format!("{file:08}.pool")).collect();
        names.extend((unsound.len() > 8).then(|| format!("and {} more", unsound.len() - 8)));
        match names.join(", ") {
            names if names.is_empty() => {}
            names if settings.allow_incomplete => warn!("serving without a sound copy of {names}"),
            names => return Err(Error::Incomplete(names)),
        }
        Ok(())
    }

    /// Has every later view sent to the cores, and starts the scrub.
    pub(crate) fn publish_to(&self, cores: Vec<Mailbox>) {
        let _ = self.sender.send(Message::PublishTo(cores));
    }

    /// Returns once the new manifest is in force. Its new files may still be being verified.
    pub(crate) fn reload(&self, volume: Volume, trust: &Trust) {
        let (sender, done) = bounded(1);
        let _ = self.sender.send(Message::Reload(Box::new(volume), trust.clone(), sender));
        let _ = done.recv();
    }

    /// The way for a core to tell it something.
    pub(crate) fn listener(&self) -> Arc<dyn Fn(Notice) + Send + Sync> {
        let sender = self.sender.clone();
        Arc::new(move |notice| drop(sender.send(Message::Core(notice))))
    }

    pub(crate) fn view(&self) -> View {
        lock(&self.bulletin).view.clone()
    }

    pub(crate) fn status(&self) -> Status {
        let bulletin = lock(&self.bulletin);
        let mut status = bulletin.status.clone();
        for (number, mount) in status.mounts.iter_mut().enumerate() {
            mount.scrub = bulletin.scrubs.get(&number).copied();
        }
        status
    }

    pub(crate) fn manifest(&self) -> Arc<Manifest> {
        Arc::clone(&lock(&self.bulletin).manifest)
    }
}

impl Drop for Upkeep {
    fn drop(&mut self) {
        let _ = self.sender.send(Message::Stop);
    }
}
