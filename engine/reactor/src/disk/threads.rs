//! Reads with pread(2), for hosts that forbid io_uring.
//!
//! Each mount has threads of its own, so one that hangs holds up no other. A buffer travels with
//! its read, so nothing can touch it until the read is back.

use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use blindhash_sys::{DirectFile, Pages};
use crossbeam_channel::{Receiver, Sender, bounded};

use super::{BUFFER_BYTES, Backend, Disk, Read, Source, not_attached};
use crate::net::Bell;
use crate::settings::Settings;

/// One core's threads, shared out among the mounts.
const THREADS: usize = 32;
const LEAST_THREADS_A_MOUNT: usize = 4;

type Task = (Read, Option<Arc<DirectFile>>, Pages);
type Done = (usize, io::Result<usize>, Pages);

pub(crate) struct Threads {
    sources: Arc<[Option<Source>]>,
    buffers: Vec<Option<Pages>>,
    mounts: Vec<Sender<Task>>,
    done: Receiver<Done>,
}

impl Threads {
    /// Starts the threads, which ring `bell` when a read is done.
    pub(crate) fn new(settings: &Settings, bell: &Arc<Bell>) -> io::Result<Self> {
        let (mount_count, depth) = (settings.mounts.len(), settings.queue_depth);
        let (finish, done) = bounded(mount_count * depth);
        let mut mounts = Vec::new();
        for _ in 0..mount_count {
            let (sender, tasks) = bounded(depth);
            for _ in 0..(THREADS / mount_count).max(LEAST_THREADS_A_MOUNT).min(depth) {
                let (tasks, finish, bell) = (tasks.clone(), finish.clone(), Arc::clone(bell));
                let thread = std::thread::Builder::new().name("reader".into()).stack_size(1 << 17);
                blindhash_sys::spawn(thread, move || serve(&tasks, &finish, &bell))?;
            }
            mounts.push(sender);
        }
        let buffers = (0..mount_count * depth).map(|_| Pages::new(BUFFER_BYTES).map(Some));
        let buffers = buffers.collect::<io::Result<_>>()?;
        Ok(Self { sources: Arc::new([]), buffers, mounts, done })
    }
}

fn serve(tasks: &Receiver<Task>, finish: &Sender<Done>, bell: &Bell) {
    for (read, file, mut buffer) in tasks {
        blindhash_sys::touch(&mut buffer[read.into.clone()]);
        let result = file.ok_or_else(not_attached);
        let result =
            result.and_then(|file| file.file().read_at(&mut buffer[read.into], read.offset));
        if finish.send((read.tag, result, buffer)).is_ok() {
            bell.ring();
        }
    }
}

impl Disk for Threads {
    fn submit(&mut self, read: Read) {
        let buffer = self.buffers[read.tag].take().expect("a tag has one read at a time");
        let source = self.sources.get(read.copy as usize).and_then(Option::as_ref);
        let (file, mount) = (source.map(|source| Arc::clone(&source.file)), read.mount);
        let sent = self.mounts[mount].try_send((read, file, buffer));
        assert!(sent.is_ok(), "a mount's channel has room for all of its tags");
    }

    fn next_completion(&mut self) -> Option<(usize, io::Result<usize>)> {
        let (tag, result, buffer) = self.done.try_recv().ok()?;
        self.buffers[tag] = Some(buffer);
        Some((tag, result))
    }

    fn buffer(&self, tag: usize) -> &[u8] {
        self.buffers[tag].as_ref().expect("the read has finished")
    }
}

impl Backend for Threads {
    fn attach(&mut self, sources: &Arc<[Option<Source>]>) {
        self.sources = Arc::clone(sources);
    }
}
