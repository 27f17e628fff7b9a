//! Starting, reloading and stopping an engine.

use std::net::{Shutdown, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Instant;

use blindhash_packet::{PoolSize, START_SILENCE};
use blindhash_sys::{
    CoreList, DirectFile, MAX_ALIGNMENT, MemoryRoom, lockable_bytes, queue_room,
    raise_open_file_limit,
};
use blindhash_volume::{Format, Mount, Progress, Trust, Volume};
use socket2::SockRef;
use tracing::warn;

use crate::cores::{self, Core, Plan};
use crate::counters::Stats;
use crate::disk::BUFFER_BYTES;
use crate::error::Error;
use crate::mail::Command;
use crate::net::{Sockets, accept};
use crate::settings::{Io, Settings};
use crate::traffic::Traffic;
use crate::upkeep::{Status, Upkeep};

/// No core gains from more reads in flight than this, over all mounts.
const DEEP_READS: usize = 512;

/// A running engine. Dropping it answers the requests in hand, and stops it.
pub struct Engine {
    settings: Arc<Settings>,
    listener: Arc<TcpListener>,
    cores: Vec<Core>,
    upkeep: Upkeep,
}

impl Engine {
    /// Tests the kernel, checks the signature, verifies the files, and returns once it serves.
    ///
    /// `progress` counts the bytes verified. Stopping it ends the start with an error.
    pub fn start(
        mut settings: Settings,
        trust: &Trust,
        progress: &Arc<Progress>,
    ) -> Result<Self, Error> {
        settings.check()?;
        settings.kernel.self_test()?;
        let cores = CoreList::resolve(settings.cores.as_ref()).map_err(Error::Host)?;
        let volume = Volume::open(&settings.volume, &settings.mounts, trust)?;
        let (copies, file_limit) = make_room(&settings, &volume, cores.len(), 0)?;
        // Room for the volume to double before any file is read unregistered.
        let file_table = (2 * copies + 256).min(file_limit).min(1 << 20) as u32;
        if settings.io.access().is_some() && volume.manifest.header().format == Format::One {
            warn!(
                "--io {} needs volume format 2, whose checks catch a file that has moved; going on \
                 with --io uring\n  `blindhash volume copy --format 2` converts a volume",
                settings.io
            );
            settings.io = Io::Uring;
        }
        if settings.deepen_queues && !matches!(settings.io, Io::Threads | Io::Memory) {
            settings.queue_depth =
                settings.queue_depth.max(depth_for(&settings, &volume, cores.len()));
        }
        let cores = cores::prepare(&mut settings, &cores, file_table)?;
        if matches!(settings.io, Io::Threads | Io::Memory) && settings.poll {
            warn!("--poll needs io_uring; going on without it");
            settings.poll = false;
        }

        let address = settings.listen;
        let cannot_listen = |cause| Error::Listen { address, cause };
        let sockets = Sockets::bind(address, cores.len()).map_err(cannot_listen)?;
        let bound_at = Instant::now();
        settings.listen = sockets.address;
        let settings = Arc::new(settings);
        let upkeep = Upkeep::start(&settings, volume, trust, progress)?;
        upkeep.wait_until_fit(&settings)?;
        std::thread::sleep(START_SILENCE.saturating_sub(bound_at.elapsed()));

        let plan = Plan {
            view: upkeep.view(),
            notify: upkeep.listener(),
            traffic: Arc::new(Traffic::new(settings.mounts.len())),
            epoch: Instant::now(),
        };
        cores.iter().zip(sockets.udp).try_for_each(|(core, udp)| core.serve(udp, &plan))?;
        let mailboxes: Vec<_> = cores.iter().map(|core| core.mailbox.clone()).collect();
        upkeep.publish_to(mailboxes.clone());

        sockets.tcp.listen(1024).map_err(cannot_listen)?;
        let listener = Arc::new(TcpListener::from(sockets.tcp));
        let (accepting, mut turn) = (Arc::clone(&listener), 0);
        let deliver = move |stream| {
            turn = (turn + 1) % mailboxes.len();
            mailboxes[turn].send(Command::Connection(stream));
        };
        let acceptor = std::thread::Builder::new().name("acceptor".into());
        blindhash_sys::spawn(acceptor, move || accept(&accepting, deliver)).map_err(Error::Host)?;
        Ok(Self { settings, listener, cores, upkeep })
    }

    /// Reads the spec again and takes up any growth. On an error the engine goes on as it was.
    pub fn reload(&self, trust: &Trust) -> Result<PoolSize, Error> {
        let volume = Volume::open(&self.settings.volume, &self.settings.mounts, trust)?;
        let (serving, size) = (self.upkeep.manifest(), volume.manifest.size());
        if !volume.manifest.extends(&serving) {
            return Err(Error::NotAGrowth);
        }
        make_room(&self.settings, &volume, self.cores.len(), serving.file_count())?;
        self.upkeep.reload(volume, trust);
        Ok(size)
    }

    /// The settings in force, with the real port and back end.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The address on which it listens.
    pub fn address(&self) -> SocketAddr {
        self.settings.listen
    }

    /// What each core has counted.
    pub fn stats(&self) -> Vec<Stats> {
        self.cores.iter().map(Core::stats).collect()
    }

    /// The health of the volume.
    pub fn status(&self) -> Status {
        self.upkeep.status()
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        let _ = SockRef::from(&*self.listener).shutdown(Shutdown::Both);
        self.cores.iter().for_each(|core| core.mailbox.send(Command::Stop));
    }
}

/// The depth that keeps a few drives busy from a few cores. It takes half of the memory that can be
/// locked, or less.
fn depth_for(settings: &Settings, volume: &Volume, cores: usize) -> usize {
    let room =
        |mount: &Mount| queue_room(&DirectFile::open(&mount.dir.header(), MAX_ALIGNMENT).ok()?);
    let members = volume.mounts.iter().filter(|mount| mount.is_member());
    let shallowest = members.map(room).min().flatten().unwrap_or(0);
    let queues = cores * settings.mounts.len() * (1 + usize::from(settings.poll));
    let lockable = lockable_bytes() / 2 / (queues * BUFFER_BYTES) as u64;
    (shallowest / cores).min(DEEP_READS / settings.mounts.len()).min(lockable as usize)
}

/// Makes sure of descriptors for the volume, and of memory for the files beyond the `loaded` ones.
/// Returns the number of copies and the limit on open files.
fn make_room(
    settings: &Settings,
    volume: &Volume,
    cores: usize,
    loaded: u32,
) -> Result<(u64, u64), Error> {
    let manifest = &volume.manifest;
    let needed = manifest.header().file_length() * u64::from(manifest.file_count() - loaded);
    if settings.io == Io::Memory
        && let Some(MemoryRoom { bytes, limit }) = blindhash_sys::memory_room()
        && bytes < needed
    {
        let (needed_mb, available_mb) = (needed / 1_000_000, bytes / 1_000_000);
        return Err(Error::TooLargeForMemory { needed_mb, available_mb, limit });
    }
    let copies = volume.mounts.iter().map(|mount| mount.files.len() as u64).sum();
    // Each mount's worker and scrub open a batch of files and their parity.
    let others = 32 + 8 * cores + 32 * settings.mounts.len();
    Ok((copies, raise_open_file_limit(copies + others as u64).map_err(Error::Host)?))
}
