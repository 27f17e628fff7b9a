//! The thread that looks for writes to the files that are read on one mount.
//!
//! A file of a separately grown copy, written over one of ours, passes every check of its blocks.
//! So this asks the open descriptors themselves. It goes on while the mount is offline, and while
//! the mount's worker is busy for hours.

use std::io;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use blindhash_volume::Progress;
use crossbeam_channel::Sender;

use super::bulletin::{Bulletin, lock};
use super::message::Message;

/// The time between two looks. It grows with the volume, so that they take about 2% of one core,
/// and stops growing where it would let wrong answers go on for too long.
pub(crate) const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const PAUSE_PER_COPY: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

pub(super) struct Watcher {
    pub(super) mount: usize,
    pub(super) bulletin: Weak<Mutex<Bulletin>>,
    pub(super) progress: Arc<Progress>,
    pub(super) to: Sender<Message>,
}

impl Watcher {
    pub(super) fn spawn(self) -> io::Result<()> {
        let thread = std::thread::Builder::new().name(format!("watch-{}", self.mount));
        let watch = move || while self.look().is_some_and(|it| self.progress.pause(it).is_ok()) {};
        blindhash_sys::spawn(thread.stack_size(1 << 17), watch).map(drop)
    }

    /// Returns how long to pause, unless the engine has stopped.
    fn look(&self) -> Option<Duration> {
        let view = lock(&*self.bulletin.upgrade()?).view.clone();
        let replicas = view.map.files.iter().flatten().filter(|it| it.mount == self.mount);
        let sources = replicas
            .filter_map(|it| Some((it.id, it.epoch, view.sources[it.id as usize].clone()?)));
        let (sources, copies) = (Vec::from_iter(sources), view.sources.len() as u32);
        // This mount may hang, and the other mounts' descriptors must not be held meanwhile.
        drop(view);
        for (id, epoch, source) in sources {
            if !source.stamp.holds_for(&source.file) {
                self.to.send(Message::Written(id, epoch)).ok()?;
            }
        }
        Some((PAUSE_PER_COPY * copies).clamp(SHORTEST_PAUSE, LONGEST_PAUSE))
    }
}
