//! The thread that carries out one mount's tasks. If the mount hangs, only this thread waits.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;

use blindhash_kernels::Kernel;
use blindhash_sys::{DirectFile, FileMap, MAX_ALIGNMENT};
use blindhash_volume::{
    Check, Checked, Damage, Error, Flaw, Manifest, Mount, MountState, Outcome, Part, Placement,
    Progress, Repair, Trust, VolumeDir, check_files, spot_check,
};
use crossbeam_channel::{Sender, unbounded};
use tracing::{error, info, warn};

use super::descriptors::{Descriptors, is_at, is_same};
use super::events::{Finding, Survey, Task};
use super::mapper::Mapper;
use super::message::Message;
use super::opener::Opener;
use crate::disk::Source;
use crate::map::CopyId;
use crate::stamp::Stamp;

const EMPTY: &str = "it holds nothing of the volume; mount the drive, or if it is a new one, run \
                     `blindhash volume repair` or `rebalance`";
/// How often a repair is begun again, when more damage has come by the time that it is done.
const ROUNDS: usize = 3;

pub(super) struct Worker {
    pub(super) mount: usize,
    pub(super) dir: VolumeDir,
    pub(super) kernel: Kernel,
    pub(super) opener: Opener,
    pub(super) mapper: Mapper,
    pub(super) descriptors: Descriptors,
    pub(super) progress: Arc<Progress>,
    pub(super) to: Sender<Message>,
}

/// A task with all that it needs.
pub(super) struct Assignment {
    pub(super) task: Task,
    pub(super) subjects: Vec<Subject>,
    pub(super) donors: Vec<VolumeDir>,
    pub(super) manifest: Arc<Manifest>,
    pub(super) placement: Placement,
    pub(super) trust: Arc<Trust>,
    /// Descriptors on this mount for the worker to close.
    pub(super) retired: Vec<Arc<DirectFile>>,
    /// How many cores a check may hash on.
    pub(super) cores: usize,
    /// Whether the engine serves, so that a check must leave the CPU to requests.
    pub(super) serving: bool,
}

/// A copy that a task is about.
pub(super) struct Subject {
    pub(super) id: CopyId,
    pub(super) file: u32,
    /// The descriptor that the engine has for it, which outlives the file's name.
    pub(super) held: Option<Arc<DirectFile>>,
    /// How that file looked when it was vouched for.
    pub(super) stamp: Option<Stamp>,
    /// The map through which it is read.
    pub(super) map: Option<FileMap>,
    /// Whether that descriptor is in service, and only waits to be verified.
    pub(super) unverified: bool,
    /// Whether it is to be made, even where a rebalance once took one away.
    pub(super) wanted: bool,
}

impl Subject {
    /// Whether the engine holds a descriptor for it that shows no write since it was vouched for.
    fn is_unwritten(&self) -> bool {
        self.held.as_deref().zip(self.stamp).is_some_and(|(held, stamp)| stamp.holds_for(held))
    }
}

impl Worker {
    pub(super) fn spawn(mut self) -> io::Result<Sender<Assignment>> {
        let (sender, assignments) = unbounded::<Assignment>();
        let thread = std::thread::Builder::new().name(format!("mount-{}", self.mount));
        blindhash_sys::spawn(thread, move || {
            for mut assignment in assignments {
                self.descriptors.retire(std::mem::take(&mut assignment.retired));
                self.mapper.release();
                let obstacle =
                    self.carry_out(&assignment).err().and_then(|e| self.blame(&assignment, e));
                self.tell(Message::Finished(self.mount, obstacle));
            }
        })?;
        Ok(sender)
    }

    fn carry_out(&self, work: &Assignment) -> Result<(), Error> {
        match work.task {
            Task::Survey { update } => {
                let locked = self.dir.is_locked();
                let survey = self.member(work)?.map(|mount| self.survey(work, mount, update));
                let survey = survey.map(|survey| Survey { locked, ..survey });
                self.tell(Message::Surveyed(self.mount, survey));
            }
            Task::Glance(_) => work.subjects.iter().for_each(|copy| self.glance(work, copy)),
            Task::Check(_) => self.check(work)?,
            Task::Mend(_) if self.has_departed(&work.subjects[0]) => {
                self.found(&work.subjects[0], Finding::Departed, None);
            }
            Task::Mend(_) if self.is_awaited(&work.subjects[0]) => {
                self.found(&work.subjects[0], Finding::Deferred, None);
            }
            // The drive may have been swapped since the last survey, and another volume's files
            // must not be taken for damaged ones.
            Task::Mend(_) => match self.member(work)? {
                Ok(_) => self.mend(work, &work.subjects[0])?,
                Err(why) => self.tell(Message::Surveyed(self.mount, Err(why))),
            },
        }
        Ok(())
    }

    /// Holds an error against the task's copies, unless it is not theirs. Returns it if it is a
    /// limit of the host.
    fn blame(&self, work: &Assignment, error: Error) -> Option<String> {
        let finding = match error {
            Error::Stopped => return None,
            Error::Busy { .. } => Finding::Deferred,
            _ if error.is_host_limit() => return Some(error.to_string()),
            _ if work.subjects.iter().all(|copy| self.has_departed(copy)) => Finding::Departed,
            _ => {
                error!("{error}");
                Finding::Unrepaired
            }
        };
        work.subjects.iter().for_each(|copy| self.found(copy, finding.clone(), None));
        None
    }

    /// Looks at the mount, or says why it is not one of the volume's.
    fn member(&self, work: &Assignment) -> Result<Result<Mount, String>, Error> {
        Ok(match Mount::survey(&self.dir, &work.manifest, &work.trust) {
            Err(error) if error.is_host_limit() => return Err(error),
            Err(error) => Err(error.to_string()),
            Ok(Mount { state: MountState::Unavailable(why), .. }) => Err(why),
            // It may be a bare mount point on the system's own drive, which must not be filled.
            Ok(Mount { state: MountState::Empty, .. }) => Err(EMPTY.into()),
            Ok(mount) => Ok(mount),
        })
    }

    /// Whether a copy is absent from a mount that a command, such as `volume repair`, is filling.
    fn is_awaited(&self, copy: &Subject) -> bool {
        copy.held.is_none() && !self.dir.pool(copy.file).exists() && self.dir.is_locked()
    }

    fn has_departed(&self, copy: &Subject) -> bool {
        !copy.wanted && self.dir.was_moved(copy.file)
    }

    fn survey(&self, work: &Assignment, mount: Mount, update: bool) -> Survey {
        let (mut problem, mut placement) = (mount.problem(), mount.placement());
        if update && mount.state == MountState::Behind {
            let path = self.dir.path().display();
            match self.update(work) {
                Ok(updated) => {
                    info!("{path} was behind, and now has the current spec");
                    (problem, placement) = (updated.problem(), updated.placement());
                }
                Err(Error::Busy { .. }) => info!("{path} is behind, and a command is changing it"),
                Err(error) => warn!("{path} is behind, and stays so: {error}"),
            }
        }
        let changed = |copy: &&Subject| {
            let parity =
                work.manifest.sums(copy.file).parity.map(|_| work.manifest.length(Part::Parity));
            let found = || self.dir.parity(copy.file).metadata().ok().map(|it| it.len());
            copy.held.as_deref().is_some_and(|held| {
                !is_at(held, &self.dir.pool(copy.file))
                    || !copy.is_unwritten()
                    || parity.is_some() && parity != found()
            })
        };
        let device = self.mapper.device();
        let moved = |copy: &&Subject| {
            copy.held.as_deref().zip(copy.stamp).is_some_and(|(held, stamp)| {
                !stamp.is_exactly(held)
                    || self.mapper.has_moved(device.as_ref(), (copy.file, held), copy.map.as_ref())
            })
        };
        let (mut changed, mut moved): (Vec<_>, Vec<_>) = (
            work.subjects.iter().filter(changed).map(|copy| copy.id).collect(),
            work.subjects.iter().filter(moved).map(|copy| copy.id).collect(),
        );
        // This is asked last, so that a removal which was seen above is never taken for a loss.
        let departed = work.subjects.iter().filter(|copy| self.has_departed(copy));
        let departed: BTreeSet<_> = departed.map(|copy| copy.id).collect();
        changed.retain(|id| !departed.contains(id));
        moved.retain(|id| !departed.contains(id));
        let (current, retired) = (mount.state == MountState::Current, self.dir.is_retired());
        Survey {
            files: mount.files.into_iter().collect(),
            current,
            changed,
            moved,
            departed: departed.into_iter().collect(),
            placement: placement.filter(|_| current && !retired),
            problem: problem.filter(|_| !retired),
            retired,
            locked: false,
        }
    }

    fn update(&self, work: &Assignment) -> Result<Mount, Error> {
        let lock = self.dir.lock()?;
        // A growth may have finished since the first look, and its spec must not be overwritten.
        let mut mount = Mount::survey(&self.dir, &work.manifest, &work.trust)?;
        mount.bring_up_to_date(&lock, &work.manifest, work.placement).map(|()| mount)
    }

    fn glance(&self, work: &Assignment, copy: &Subject) {
        let (path, stamp) = (self.dir.pool(copy.file), self.stamp(copy.file));
        let pool = spot_check(&work.manifest, &self.dir, copy.file).zip(stamp);
        let source = pool.map(|(pool, stamp)| self.opener.on_disk(pool.into(), stamp, &path));
        let alignment = source.as_ref().map(Source::alignment);
        self.found(copy, Finding::Plausible { alignment }, source);
    }

    fn check(&self, work: &Assignment) -> Result<(), Error> {
        let (awaited, present) =
            work.subjects.iter().partition::<Vec<_>, _>(|copy| self.is_awaited(copy));
        awaited.into_iter().for_each(|copy| self.found(copy, Finding::Deferred, None));
        let stamped = present.into_iter().map(|copy| (copy.file, (copy, self.stamp(copy.file))));
        let copies: BTreeMap<_, _> = stamped.collect();
        let files: Vec<_> = copies.keys().copied().collect();
        let run =
            || self.hash(work, &files, |it, map| self.checked(work, copies[&it.file], it, map));
        if !work.serving {
            return run();
        }
        // A thread cannot take back its priority, and a repair must not have a low one.
        std::thread::scope(|scope| {
            let humble = std::thread::Builder::new().spawn_scoped(scope, || {
                blindhash_sys::yield_to_others();
                run()
            });
            humble.map_or_else(|_| run(), |thread| thread.join().expect("a check does not panic"))
        })
    }

    /// Compares files with the spec, through their maps if they have any. A file that fails there
    /// is judged by what the file system gives.
    fn hash(
        &self,
        work: &Assignment,
        files: &[u32],
        verdict: impl Fn(Checked, Option<FileMap>) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let (manifest, dir, kernel, progress) =
            (&*work.manifest, &self.dir, self.kernel, &*self.progress);
        let device = self.mapper.device();
        let check =
            Check { manifest, dir, kernel, cores: work.cores, through: device.as_ref(), progress };
        check.run(files, |mut checked, map| {
            if let (Some(device), None) = (&device, &map) {
                let failed = checked.pool.is_err();
                if failed {
                    checked =
                        check_files(manifest, dir, &[checked.file], kernel, progress)?.remove(0);
                }
                if let Ok(pool) = &checked.pool {
                    self.mapper.went_without(device, (checked.file, pool), failed);
                }
            }
            verdict(checked, map)
        })
    }

    fn checked(
        &self,
        work: &Assignment,
        (copy, stamp): (&Subject, Option<Stamp>),
        checked: Checked,
        map: Option<FileMap>,
    ) -> Result<(), Error> {
        if let Some(problem) = problem(&self.dir, &checked) {
            warn!("{problem}");
        }
        match checked.pool {
            _ if self.has_departed(copy) => self.found(copy, Finding::Departed, None),
            Ok(pool) => {
                match self.verified(work, copy, (pool, map, stamp), checked.parity.is_none(), false)
                {
                    Err(error) if !error.is_host_limit() && !matches!(error, Error::Stopped) => {
                        error!("{error}");
                        self.found(copy, Finding::Unrepaired, None);
                    }
                    result => result?,
                }
            }
            Err(flaw) => self.found(copy, flawed(&flaw), None),
        }
        Ok(())
    }

    fn mend(&self, work: &Assignment, copy: &Subject) -> Result<(), Error> {
        let path = self.dir.pool(copy.file);
        // If the name now leads to another file, what is found there says nothing about ours.
        let orphan = copy.held.as_deref().filter(|held| !is_at(held, &path));
        let repair = Repair {
            manifest: &work.manifest,
            file: copy.file,
            target: &self.dir,
            others: &work.donors,
            spare: orphan.map(|held| format!("/proc/self/fd/{}", held.file().as_raw_fd()).into()),
            salvage: false,
            kernel: self.kernel,
            progress: &self.progress,
        };
        let (mut pool, mut rounds) = (Outcome::Unharmed, 0);
        let (file, parity_flaw) = loop {
            let announced = Cell::new(orphan.is_some() || self.opener.is_resident());
            let (before, located) = (self.stamp(copy.file), Cell::new(None));
            // The checks of the blocks show damage. They do not show another volume's blocks.
            let announce = |damage, by_parity: bool| {
                let damage =
                    if by_parity || copy.is_unwritten() { damage } else { Damage::Anywhere };
                if !announced.replace(true) {
                    located.set(Some(damage.clone()).filter(|it| *it != Damage::Anywhere));
                    self.announce(copy, before, damage);
                }
            };
            match repair.pool_with_evidence(announce) {
                Ok(Outcome::Unharmed) => {}
                Ok(restored) => {
                    pool = restored;
                    // The repair's own write was proved, and must not take the copy out of service.
                    if let Some(damage) = located.take() {
                        self.announce(copy, self.stamp(copy.file), damage);
                    }
                }
                Err(error) => {
                    if matches!(error, Error::Unrepairable { .. }) {
                        announce(Damage::Anywhere, false);
                    }
                    return Err(error);
                }
            }
            // The descriptor that is served is the one that was hashed.
            let stamp = self.stamp(copy.file);
            let (sender, verdict) = unbounded();
            self.hash(work, &[copy.file], |checked, map| {
                let _ = sender.send((checked, map));
                Ok(())
            })?;
            let (checked, map) = verdict.try_recv().expect("each file gets a verdict");
            rounds += 1;
            match checked {
                Checked { pool: Ok(file), parity, .. } => break ((file, map, stamp), parity),
                // The repair had proved the file, so this damage is new.
                Checked { pool: Err(flaw), .. } if rounds < ROUNDS => {
                    warn!("{} was damaged again during its repair: {flaw}", path.display());
                }
                Checked { pool: Err(flaw), .. } => {
                    self.found(copy, flawed(&flaw), None);
                    let reason = format!("after each of {ROUNDS} repairs, {flaw}");
                    return Err(Error::Unrepairable { path, reason });
                }
            }
        };
        let parity = parity_flaw.map_or(Ok(Outcome::Unharmed), |_| repair.parity());
        let parity_restored = matches!(parity, Ok(Outcome::Restored));
        match pool {
            Outcome::Restored => info!("{} is repaired", path.display()),
            Outcome::Unharmed => info!("{} matches the spec", path.display()),
        }
        if parity_restored {
            info!("{} is repaired", self.dir.parity(copy.file).display());
        }
        let restored = pool == Outcome::Restored || parity_restored;
        self.verified(work, copy, file, parity.is_ok(), restored)?;
        parity.map(drop)
    }

    /// Tells the ledger where the damage is, so that the rest of the copy can be served.
    fn announce(&self, copy: &Subject, stamp: Option<Stamp>, damage: Damage) {
        let path = &self.dir.pool(copy.file);
        match (damage, DirectFile::open(path, MAX_ALIGNMENT), stamp) {
            (Damage::Within(damage), Ok(file), Some(stamp)) if stamp.holds_for(&file) => {
                let source = self.opener.on_disk(file.into(), stamp, path);
                let alignment = source.alignment();
                self.found(copy, Finding::Located { alignment, damage }, Some(source));
            }
            _ => self.found(copy, Finding::Flawed { misleading: true }, None),
        }
    }

    fn verified(
        &self,
        work: &Assignment,
        copy: &Subject,
        (pool, map, stamp): (DirectFile, Option<FileMap>, Option<Stamp>),
        parity_sound: bool,
        restored: bool,
    ) -> Result<(), Error> {
        let path = self.dir.pool(copy.file);
        // A write during the hashing may have come after the hash had passed that place.
        let Some(stamp) = stamp.filter(|stamp| stamp.holds_for(&pool)) else {
            self.found(copy, Finding::Deferred, None);
            return Ok(());
        };
        // Keeping a descriptor of the same file spares each core a system call.
        let held = copy.held.clone().filter(|held| copy.unverified && is_same(held, &pool));
        let mut source = self.opener.on_disk(held.unwrap_or_else(|| pool.into()), stamp, &path);
        source.map = map;
        let doubt = matches!(work.task, Task::Mend(_));
        source.image = self.opener.image(
            &work.manifest,
            copy.file,
            &source.file,
            &path,
            doubt,
            &self.progress,
        )?;
        let alignment = source.alignment();
        self.found(copy, Finding::Verified { alignment, parity_sound, restored }, Some(source));
        Ok(())
    }

    /// Take this just before a file is vouched for.
    fn stamp(&self, file: u32) -> Option<Stamp> {
        Stamp::of(self.dir.pool(file).metadata())
    }

    fn found(&self, copy: &Subject, finding: Finding, source: Option<Source>) {
        self.tell(Message::Found(copy.id, finding, source));
    }

    fn tell(&self, message: Message) {
        let _ = self.to.send(message);
    }
}

/// A file that cannot be read gives no wrong block. One with other contents may.
pub(super) fn flawed(flaw: &Flaw) -> Finding {
    Finding::Flawed { misleading: matches!(flaw, Flaw::Digest | Flaw::Length) }
}

/// What is wrong with a copy, if anything is.
pub(super) fn problem(dir: &VolumeDir, checked: &Checked) -> Option<String> {
    let (path, flaw) = match (&checked.pool, &checked.parity) {
        (Err(flaw), _) => (dir.pool(checked.file), flaw),
        (_, flaw) => (dir.parity(checked.file), flaw.as_ref()?),
    };
    (!dir.was_moved(checked.file)).then(|| format!("{}: {flaw}", path.display()))
}
