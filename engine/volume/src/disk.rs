//! Reading the real drives.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};
use std::{fs, io};

use blindhash_kernels::{Digest, Kernel, RECORD_BYTES};
use blindhash_packet::Block;
use blindhash_sys::{MAX_ALIGNMENT, Pages};
use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags};

use crate::check::{Check, Checked};
use crate::error::{At, Error, Result};
use crate::feed::Wanted;
use crate::listing::{EntryKind, Listing, Presence};
use crate::reader::{self, Entry, Flaws, Reader};
use crate::text::Shelf;
use crate::watch::LONG_PATIENCE;
use crate::{Flaw, Header, Manifest, Progress, Site, Text, VolumeDir};
use crate::{digests, flaw, parity, regular, workers};

/// A mount that completes no call in this long, while it is listed, counts as unavailable.
const LISTING_PATIENCE: Duration = Duration::from_secs(10);
const GLANCE: Duration = Duration::from_millis(100);
const EIO: i32 = rustix::io::Errno::IO.raw_os_error();

/// The host's own drives.
#[derive(Default)]
pub struct Disk {
    /// Set only while several mounts are listed.
    shelf: Option<Arc<Shelf>>,
    /// When the last call began, which tells a slow mount from one that hangs.
    called: Mutex<Option<Instant>>,
}

impl Reader for Disk {
    fn names(&self, dir: &Path) -> Result<Option<Vec<(String, EntryKind)>>> {
        let Some(entries) = if_present(fs::read_dir(dir)).at("open", dir)? else { return Ok(None) };
        let mut names = Vec::new();
        for entry in entries {
            *self.called() = Some(Instant::now());
            let entry = entry.at("read", dir)?;
            let name = entry.file_name().to_string_lossy().into_owned();
            names.extend(if_present(entry.file_type()).at("read", dir)?.map(|it| (name, kind(it))));
        }
        Ok(Some(names))
    }

    fn entry(&self, path: &Path) -> Result<Option<Entry>> {
        *self.called() = Some(Instant::now());
        let Some(name) = if_present(path.symlink_metadata()).at("open", path)? else {
            return Ok(None);
        };
        let stat = rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty());
        let mounted = stat.is_ok_and(|it| it.stx_attributes.contains(StatxAttributes::MOUNT_ROOT));
        let kind = if mounted && name.is_file() { EntryKind::Link } else { kind(name.file_type()) };
        let file = if name.is_symlink() { path.metadata().unwrap_or(name) } else { name };
        let (length, identity) = (file.len(), (file.dev(), file.ino()));
        Ok(Some(Entry { kind, length, identity, modified: file.modified().ok() }))
    }

    fn read(&self, path: &Path, limit: u64) -> Result<Option<Text>> {
        *self.called() = Some(Instant::now());
        let text = regular::open(path).and_then(|file| match file.metadata()?.len() {
            length if length > limit => Ok(Text::default()),
            length => self.shelf.clone().unwrap_or_default().read(file, length),
        });
        match text {
            Err(error) if error.raw_os_error() == Some(EIO) => Ok(Some(Text::unreadable())),
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(Some(Text::default())),
            text => if_present(text).at("read", path),
        }
    }

    fn site(&self, dir: &VolumeDir) -> Site {
        Site::of(dir)
    }

    fn glance(&self, path: &Path, length: u64) -> Option<Flaw> {
        flaw::open(path, length..=length).err()
    }

    fn digest(
        &self,
        dir: &VolumeDir,
        path: &Path,
        progress: &Progress,
    ) -> Result<Result<Digest, Flaw>> {
        let watch = dir.hangs().watch(LONG_PATIENCE);
        digests::hash_one(Wanted::new(path, 0..=u64::MAX), &watch, progress)
    }

    /// Every mount is read at once, each with its share of the cores.
    fn check(
        &self,
        manifest: &Manifest,
        mounts: &[(&VolumeDir, &BTreeSet<u32>)],
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Flaws> {
        let busy: Vec<_> = mounts.iter().enumerate().filter(|(_, it)| !it.1.is_empty()).collect();
        let (sender, flaws) = mpsc::channel();
        workers::map(&busy, busy.len(), |&(mount, &(dir, files))| {
            let cores = workers::cores().div_ceil(busy.len());
            let check = Check { manifest, dir, kernel, cores, through: None, progress };
            let (files, watch) = (Vec::from_iter(files.clone()), dir.hangs().watch(LONG_PATIENCE));
            check.run_watched(&files, &watch, |Checked { file, pool, parity }, _| {
                let _ = sender.send(((file, mount), [pool.err(), parity]));
                Ok(())
            })
        })?;
        Ok(flaws.try_iter().collect())
    }

    /// The whole page around the block must pass.
    fn sample(&self, header: &Header, dir: &VolumeDir, file: u32, eighths: u64) -> Option<Block> {
        let (mut page, record) = (Pages::new(MAX_ALIGNMENT).ok()?, RECORD_BYTES as u64);
        let offset = (header.file_length() / 8 * eighths).next_multiple_of(page.len() as u64);
        let index = offset.div_ceil(record);
        let first = header.blocks_of(file).start + index;
        let pool = flaw::open(&dir.pool(file), 0..=u64::MAX).ok()?;
        let length = pool.read_at(&mut page, offset).ok()?;
        let records = page[(index * record - offset) as usize..].as_chunks().0;
        let run = header.tags().check_run(first, records).filter(|_| length == page.len())?;
        Some(*run.block(first).bytes())
    }

    fn parity_owner(&self, path: &Path) -> Option<[u8; 16]> {
        parity::volume_id(path)
    }

    /// Each is listed on a thread of its own, so that a mount that hangs holds up no other.
    fn list(&self, dirs: &[VolumeDir]) -> Result<Vec<Listing>> {
        let shelf = Arc::new(Shelf::default());
        let start = |dir: &VolumeDir| {
            let disk = Arc::new(Self { shelf: Some(Arc::clone(&shelf)), ..Self::default() });
            let ((sender, receiver), dir, own) = (mpsc::channel(), dir.clone(), Arc::clone(&disk));
            let list = move || drop(sender.send(reader::list(&*own, &dir, Site::of(&dir))));
            blindhash_sys::spawn(std::thread::Builder::new(), list).map_err(Error::Thread)?;
            Ok((disk, receiver))
        };
        let (threads, started) =
            (dirs.iter().map(start).collect::<Result<Vec<_>>>()?, Instant::now());
        let wait = |(dir, (disk, receiver)): (&VolumeDir, (Arc<Self>, mpsc::Receiver<_>))| {
            loop {
                if let Ok(listing) = receiver.recv_timeout(GLANCE) {
                    return listing;
                }
                if disk.called().unwrap_or(started).elapsed() > LISTING_PATIENCE {
                    return Ok(timed_out(dir));
                }
            }
        };
        dirs.iter().zip(threads).map(wait).collect()
    }
}

impl Disk {
    fn called(&self) -> MutexGuard<'_, Option<Instant>> {
        self.called.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn timed_out(dir: &VolumeDir) -> Listing {
    let error = Error::Io {
        action: "read",
        path: dir.path().into(),
        cause: io::ErrorKind::TimedOut.into(),
    };
    let path = std::path::absolute(dir.mount()).unwrap_or_default();
    Listing::blank(dir, Site { path, ..Site::default() }, Presence::Unknown(error.to_string()))
}

fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

fn kind(kind: fs::FileType) -> EntryKind {
    match (kind.is_file(), kind.is_symlink()) {
        (true, _) => EntryKind::File,
        (_, true) => EntryKind::Link,
        _ => EntryKind::Other,
    }
}
