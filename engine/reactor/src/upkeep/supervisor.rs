//! The thread that holds the ledger. It hands out tasks, and publishes a view after changes.
//!
//! It touches no mount itself, so no mount can hang it.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use blindhash_sys::{DirectFile, limit_behind};
use blindhash_volume::{Manifest, Placement, Progress, Trust, Volume, VolumeDir};
use crossbeam_channel::{Receiver, Sender};
use tracing::{info, warn};

use super::bulletin::{Bulletin, lock};
use super::descriptors::Descriptors;
use super::events::{Finding, Task};
use super::ledger::Ledger;
use super::mapper::Mapper;
use super::message::Message;
use super::opener::Opener;
use super::records::{Health, Mode, Need, Tenure};
use super::scrub::Scrubber;
use super::status::{Status, Way};
use super::watcher::Watcher;
use super::worker::{Assignment, Subject, Worker};
use crate::disk::Source;
use crate::mail::{Command, Mailbox, Notice, View};
use crate::map::CopyId;
use crate::pipeline::{Cause, Fault};
use crate::settings::{Io, Settings};

/// How often work that was put off is looked for.
const TICK: Duration = Duration::from_millis(250);
/// A view takes time in proportion to the files, here and on every core. Good news waits this long
/// for each copy in the volume, so that a verification's total stays in proportion too.
const GOOD_NEWS_WAIT: Duration = Duration::from_micros(10);
/// A check takes at least this much for each lane, so that its start costs little.
const LANE_BYTES: u64 = 32_000_000;
const MOVES: &str = "a rebalance is moving files, and each is served from its old place until the \
                     new copy is verified\n  if copies stay pending, restart the engine with every mount";

/// How soon the cores and the status must learn of something.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum News {
    None,
    Good,
    Urgent,
}

pub(super) struct Supervisor {
    settings: Arc<Settings>,
    ledger: Ledger,
    volume: Volume,
    trust: Arc<Trust>,
    /// The last descriptor of each copy, served or not.
    sources: Vec<Option<Source>>,
    /// For each mount, the descriptors that go to its worker with the next task.
    retired: Vec<Vec<Arc<DirectFile>>>,
    workers: Vec<Sender<Assignment>>,
    cores: Vec<Mailbox>,
    bulletin: Arc<Mutex<Bulletin>>,
    sender: Sender<Message>,
    /// Stopping these ends the background work.
    progress: Vec<Arc<Progress>>,
    repairs: u64,
    failed_repairs: u64,
    started: Instant,
    /// The cores that verification may use.
    host_cores: usize,
    lacks_copies: bool,
    saw_moves: bool,
    /// For each mount, the way of reading that the log last gave.
    announced: Vec<Option<Way>>,
}

impl Supervisor {
    pub(super) fn new(
        settings: &Arc<Settings>,
        volume: Volume,
        trust: &Trust,
        progress: &Arc<Progress>,
        sender: &Sender<Message>,
    ) -> io::Result<Self> {
        let mode = match settings.io {
            Io::Memory => Mode::Resident,
            _ if settings.serve_at_once => Mode::ServeAtOnce,
            _ => Mode::VerifyFirst,
        };
        let manifest = Arc::clone(&volume.manifest);
        let mut ledger =
            Ledger::new(manifest.header().clone(), manifest.size(), volume.mounts.len(), mode);
        ledger.load(manifest.size(), volume.placement, volume.ring());
        warn_about(&volume);

        let images = Arc::default();
        let worker = |(mount, dir): (usize, &VolumeDir)| {
            let opener = Opener::new(settings, mount, Arc::clone(&images));
            let mapper = Mapper::new(settings.io.access(), dir.clone());
            let (kernel, dir) = (settings.kernel, dir.clone());
            Worker {
                mount,
                dir,
                kernel,
                opener,
                mapper,
                descriptors: Descriptors::default(),
                progress: Arc::clone(progress),
                to: sender.clone(),
            }
            .spawn()
        };
        let workers = volume.mounts.iter().map(|mount| &mount.dir).enumerate().map(worker);
        let view = View { map: Arc::new(ledger.map()), sources: Arc::new([]) };
        let status = Status { size_mb: manifest.size().mb(), ..ledger.status() };
        let bulletin = Arc::new(Mutex::new(Bulletin { view, status, manifest, scrubs: [].into() }));
        // The cores read images in RAM, which no write to a drive touches.
        for mount in (0..volume.mounts.len()).filter(|_| mode != Mode::Resident) {
            let (bulletin, progress) = (Arc::downgrade(&bulletin), Arc::clone(progress));
            Watcher { mount, bulletin, progress, to: sender.clone() }.spawn()?;
        }
        Ok(Self {
            workers: workers.collect::<io::Result<_>>()?,
            retired: vec![Vec::new(); volume.mounts.len()],
            announced: vec![None; volume.mounts.len()],
            settings: Arc::clone(settings),
            ledger,
            volume,
            trust: Arc::new(trust.clone()),
            sources: Vec::new(),
            cores: Vec::new(),
            bulletin,
            sender: sender.clone(),
            progress: vec![Arc::clone(progress)],
            repairs: 0,
            failed_repairs: 0,
            started: Instant::now(),
            host_cores: std::thread::available_parallelism().map_or(1, usize::from),
            lacks_copies: false,
            saw_moves: false,
        })
    }

    pub(super) fn bulletin(&self) -> Arc<Mutex<Bulletin>> {
        Arc::clone(&self.bulletin)
    }

    pub(super) fn run(mut self, messages: &Receiver<Message>) {
        let mut publish_at = None::<Instant>;
        loop {
            self.assign();
            let (mut news, mut waiting) = (News::None, Vec::new());
            let wake_at = publish_at.into_iter().fold(Instant::now() + TICK, Instant::min);
            for message in messages.recv_deadline(wake_at).into_iter().chain(messages.try_iter()) {
                match message {
                    Message::Stop => return self.progress.iter().for_each(|work| work.stop()),
                    Message::Reload(volume, trust, done) => {
                        self.reload(*volume, trust);
                        waiting.push(done);
                        news = News::Urgent;
                    }
                    message => news = news.max(self.handle(message)),
                }
            }
            news = news.max(self.let_go());
            let now = Instant::now();
            publish_at = match news {
                News::None => publish_at,
                News::Good => {
                    publish_at.or(Some(now + GOOD_NEWS_WAIT * self.ledger.copies.len() as u32))
                }
                News::Urgent => Some(now),
            };
            if publish_at.take_if(|at| *at <= now).is_some() {
                self.publish();
            }
        }
    }

    fn handle(&mut self, message: Message) -> News {
        let now = self.started.elapsed();
        let urgent_if = |changed| if changed { News::Urgent } else { News::None };
        match message {
            Message::Core(Notice::Fault(fault)) => urgent_if(self.fault(fault)),
            Message::Surveyed(mount, Err(why)) => urgent_if(self.fail_mount(mount, &why)),
            Message::Written(id, epoch) => {
                let news = self.ledger.written(id, epoch);
                if news {
                    warn!(
                        "{} has been written to, and is not read until it is verified",
                        self.name(id)
                    );
                    self.drop_map(id);
                }
                urgent_if(news)
            }
            Message::Surveyed(mount, Ok(mut survey)) => {
                survey.problem =
                    self.volume.stranger(mount).map(|it| it.to_string()).or(survey.problem);
                let (before, copies) = (self.ledger.mounts[mount].online, self.ledger.copies.len());
                if before == Some(false) {
                    info!("{} is back, and is being verified", self.dir(mount).path().display());
                }
                if !survey.departed.is_empty() && !std::mem::replace(&mut self.saw_moves, true) {
                    info!("{MOVES}");
                }
                let (placement, problem) =
                    (self.ledger.placement, self.ledger.mounts[mount].problem.clone());
                self.ledger.surveyed(mount, &survey, now);
                let troubled = problem != self.ledger.mounts[mount].problem;
                if let Some(problem) = survey.problem.filter(|_| troubled) {
                    warn!("{} needs attention: {problem}", self.dir(mount).path().display());
                }
                let rebalanced = !survey.departed.is_empty() || placement != self.ledger.placement;
                let doubtful = [survey.changed, survey.moved].concat();
                doubtful.iter().for_each(|&id| self.drop_map(id));
                let grew = copies != self.ledger.copies.len();
                urgent_if(
                    before != Some(true) || grew || rebalanced || troubled || !doubtful.is_empty(),
                )
            }
            Message::Found(id, finding, source) => self.found(id, &finding, source),
            Message::Scrubbed { mount, file, finding, problem } => {
                let Some(id) = self.ledger.settled_copy(mount, file) else { return News::None };
                warn!("the scrub found damage: {problem}");
                self.found(id, &finding, None)
            }
            Message::Finished(mount, obstacle) => {
                let changed = self.ledger.mounts[mount].obstacle != obstacle;
                if let Some(limit) = obstacle.as_ref().filter(|_| changed && !self.cores.is_empty())
                {
                    warn!("the upkeep of {} waits: {limit}", self.dir(mount).path().display());
                }
                self.ledger.finished(mount, obstacle, now);
                urgent_if(changed)
            }
            Message::PublishTo(cores) => {
                self.cores = cores;
                self.start_scrub();
                News::Urgent
            }
            Message::Core(Notice::Retired(_)) | Message::Reload(..) | Message::Stop => News::None,
        }
    }

    /// Returns whether the view or the status may have changed.
    fn fault(&mut self, fault: Fault) -> bool {
        match fault {
            Fault::Copy { id, epoch, cause } => {
                let before = self.ledger.copies[id as usize].health.clone();
                if self.ledger.read_failed(id, epoch, self.started.elapsed()) {
                    warn!("{} is suspect: {}", self.name(id), describe(cause));
                    self.drop_map(id);
                    return true;
                }
                // Each core reports the same damage.
                before != self.ledger.copies[id as usize].health
            }
            Fault::Mount(mount) => self.fail_mount(mount, "its reads keep failing"),
            Fault::Silence(mount, silent) => {
                match (silent, self.dir(mount).path().display()) {
                    (true, path) => warn!("{path} is offline: it has stopped completing reads"),
                    (false, path) => info!("{path} completes reads again"),
                }
                self.ledger.silenced(mount, silent);
                true
            }
            Fault::Host(code) => {
                let error = io::Error::from_raw_os_error(code);
                warn!("reads fail: {error}\n  {}", limit_behind(&error).unwrap_or_default());
                false
            }
        }
    }

    fn found(&mut self, id: CopyId, finding: &Finding, mut source: Option<Source>) -> News {
        self.repairs += u64::from(matches!(finding, Finding::Verified { restored: true, .. }));
        self.failed_repairs += u64::from(matches!(finding, Finding::Unrepaired));
        let (copy, mount) = (&self.ledger.copies[id as usize], self.ledger.place(id).1);
        let was_served = !matches!(copy.health, Health::Offline | Health::Unverified);
        if self.ledger.found(id, finding, self.started.elapsed()) {
            self.sources.resize(self.ledger.copies.len(), None);
            std::mem::swap(&mut self.sources[id as usize], &mut source);
        }
        let kept = self.sources.get(id as usize).and_then(Option::as_ref).map(|kept| &kept.file);
        let old = source.map(|source| source.file);
        self.retired[mount]
            .extend(old.filter(|old| kept.is_none_or(|kept| !Arc::ptr_eq(kept, old))));
        if self.ledger.copies[id as usize].need == Some(Need::Mend)
            && !matches!(finding, Finding::Verified { .. })
        {
            self.drop_map(id);
        }
        match finding {
            Finding::Deferred => News::None,
            Finding::Plausible { .. } | Finding::Departed => News::Good,
            Finding::Verified { restored: false, .. } if !was_served => News::Good,
            _ if !was_served && self.sources.get(id as usize).is_none_or(Option::is_none) => {
                News::Good
            }
            _ => News::Urgent,
        }
    }

    /// Gives up the descriptors of the copies that have left, which frees their space.
    fn let_go(&mut self) -> News {
        let released = self.ledger.take_released();
        for &id in &released {
            let source = self.sources.get_mut(id as usize).and_then(Option::take);
            self.retired[self.ledger.place(id).1].extend(source.map(|source| source.file));
        }
        if released.is_empty() { News::None } else { News::Good }
    }

    fn fail_mount(&mut self, mount: usize, why: &str) -> bool {
        let news = self.ledger.mount_failed(mount, self.started.elapsed());
        if news {
            warn!("{} is offline: {why}", self.dir(mount).path().display());
            self.ledger.mounts[mount].copies.clone().into_iter().for_each(|id| self.drop_map(id));
            // The drive cannot be unmounted while its files are open.
            for (copy, source) in self.ledger.copies.iter().zip(&mut self.sources) {
                let idle =
                    source.take_if(|_| copy.mount == mount && copy.health == Health::Offline);
                self.retired[mount].extend(idle.map(|source| source.file));
            }
        }
        news
    }

    /// The file itself is read until a verification has proved a new map.
    fn drop_map(&mut self, id: CopyId) {
        if let Some(Some(source)) = self.sources.get_mut(id as usize) {
            source.map = None;
        }
    }

    fn reload(&mut self, volume: Volume, trust: Trust) {
        warn_about(&volume);
        self.ledger.load(volume.manifest.size(), volume.placement, volume.ring());
        (self.volume, self.trust) = (volume, Arc::new(trust));
    }

    fn assign(&mut self) {
        let cores = self.host_cores.div_ceil(self.ledger.working_mounts().max(1));
        let each_lane =
            LANE_BYTES.div_ceil(self.volume.manifest.header().file_size.bytes()) as usize;
        let (batch, now) =
            (cores * self.settings.kernel.lanes() * each_lane, self.started.elapsed());
        for mount in 0..self.workers.len() {
            let Some(task) = self.ledger.next_task(mount, batch, now) else { continue };
            let (ids, donors) = match &task {
                Task::Survey { .. } => (self.ledger.copies_on(mount), Vec::new()),
                Task::Glance(ids) | Task::Check(ids) => (ids.clone(), Vec::new()),
                &Task::Mend(id) => (vec![id], self.ledger.donors(id)),
            };
            let subject = |id: CopyId| {
                let source = self.sources.get(id as usize).and_then(Option::as_ref);
                let held = source.map(|source| Arc::clone(&source.file));
                let copy = &self.ledger.copies[id as usize];
                let (map, unverified) =
                    (source.and_then(|it| it.map.clone()), copy.health == Health::Unverified);
                let wanted = copy.tenure == Tenure::Wanted;
                Subject {
                    id,
                    file: copy.file,
                    held,
                    stamp: source.map(|it| it.stamp),
                    map,
                    unverified,
                    wanted,
                }
            };
            let _ = self.workers[mount].send(Assignment {
                task,
                subjects: ids.into_iter().map(subject).collect(),
                donors: donors.into_iter().map(|mount| self.dir(mount).clone()).collect(),
                manifest: Arc::clone(&self.volume.manifest),
                placement: self.ledger.placement,
                trust: Arc::clone(&self.trust),
                retired: std::mem::take(&mut self.retired[mount]),
                cores,
                serving: !self.cores.is_empty(),
            });
        }
    }

    fn publish(&mut self) {
        if cfg!(debug_assertions) {
            self.ledger.assert_invariants();
        }
        self.sources.resize(self.ledger.copies.len(), None);
        let view = View { map: Arc::new(self.ledger.map()), sources: self.sources[..].into() };
        self.cores.iter().for_each(|core| core.send(Command::View(view.clone())));
        let manifest: Arc<Manifest> = Arc::clone(&self.volume.manifest);
        let mut status = Status {
            size_mb: manifest.size().mb(),
            repairs: self.repairs,
            failed_repairs: self.failed_repairs,
            signature_expires: manifest.expires(),
            ..self.ledger.status()
        };
        self.warn_of_lack(status.lacking_files);
        self.count_ways(&mut status);
        let _old = {
            let mut bulletin = lock(&self.bulletin);
            let scrubs = std::mem::take(&mut bulletin.scrubs);
            std::mem::replace(&mut *bulletin, Bulletin { view, status, manifest, scrubs })
        };
    }

    /// Also logs the most direct way on each mount, when that changes.
    fn count_ways(&mut self, status: &mut Status) {
        let asked = self.settings.io;
        let by_name = if asked.access().is_some() { Io::Uring } else { asked };
        let copies = self.ledger.copies.iter().zip(&self.sources);
        for source in copies.filter(|(copy, _)| copy.health != Health::Offline).flat_map(|it| it.1)
        {
            let io = if source.map.is_some() { asked } else { by_name };
            *status.mounts[source.mount]
                .ways
                .entry(Way { io, polled: source.polled })
                .or_default() += 1;
        }
        for (mount, found) in status.mounts.iter().enumerate() {
            let Some(&way) = found.ways.keys().max() else { continue };
            if self.announced[mount].replace(way) != Some(way) {
                let how = if way.polled { "polled" } else { "not polled" };
                info!("{} is read with --io {}, {how}", self.dir(mount).path().display(), way.io);
            }
        }
    }

    fn warn_of_lack(&mut self, files: usize) {
        let Placement { copies, mounts } = self.ledger.placement;
        if !std::mem::replace(&mut self.lacks_copies, files > 0) && files > 0 && copies > 1 {
            let advice = match self.workers.len() {
                given if given < mounts => {
                    format!("it has {mounts} mounts, and the engine is given {given}")
                }
                _ => "`blindhash volume status` shows which".into(),
            };
            warn!(
                "{files} files have fewer than the {copies} copies that the volume should have: {advice}"
            );
        }
    }

    fn start_scrub(&mut self) {
        let Some(schedule) = self.settings.scrub else { return };
        for mount in 0..self.workers.len() {
            let progress = Arc::new(Progress::throttled(schedule.bytes_per_second));
            self.progress.push(Arc::clone(&progress));
            let scrubber = Scrubber {
                mount,
                dir: self.dir(mount).clone(),
                interval: schedule.interval,
                kernel: self.settings.kernel,
                bulletin: Arc::downgrade(&self.bulletin),
                progress,
                to: self.sender.clone(),
            };
            if let Err(error) = scrubber.spawn() {
                warn!("cannot start the scrub of {}: {error}", self.dir(mount).path().display());
            }
        }
    }

    fn dir(&self, mount: usize) -> &VolumeDir {
        &self.volume.mounts[mount].dir
    }

    fn name(&self, id: CopyId) -> String {
        let (file, mount) = self.ledger.place(id);
        self.dir(mount).pool(file).display().to_string()
    }
}

fn warn_about(volume: &Volume) {
    let incomplete = volume.incomplete().map(|error| error.to_string());
    volume.warnings().iter().chain(&incomplete).for_each(|warning| warn!("{warning}"));
}

fn describe(cause: Cause) -> String {
    match cause {
        Cause::Crc => "a block failed its check".into(),
        Cause::Io(code) | Cause::Host(code) => {
            format!("a read failed: {}", io::Error::from_raw_os_error(code))
        }
        Cause::Short => "a read came back short".into(),
        Cause::Timeout => "a read never came back, though the drive completed others".into(),
    }
}
