//! Which copies are believed, and what to do next about the rest.
//!
//! The ledger knows no file, thread or clock. It is told what happened, and asked for each mount's
//! next task. A copy becomes sound in one way only: [`Finding::Verified`].

use std::sync::Arc;
use std::time::Duration;

use blindhash_packet::PoolSize;
use blindhash_volume::{Header, Placement, missing_copies};

use super::backoff::Backoff;
use super::events::{Finding, Survey, Task};
use super::records::{CopyRecord, Health, Mode, MountRecord, Need, Tenure, Turn};
use crate::map::{CopyId, Map, Replica};

/// How often a mount's directory is looked at.
const SURVEY_EVERY: Duration = Duration::from_secs(10);
/// Work that keeps failing, or keeps finding nothing, is put off for at most this long.
const LONGEST_DELAY: Duration = Duration::from_secs(120);
/// How long a copy is left to another process that is writing it.
const DEFERRAL: Duration = Duration::from_secs(2);

pub(crate) struct Ledger {
    header: Header,
    size: PoolSize,
    pub(super) copies: Vec<CopyRecord>,
    pub(super) by_file: Vec<Vec<CopyId>>,
    pub(super) mounts: Vec<MountRecord>,
    pub(super) placement: Placement,
    /// Whether missing copies are still to be made up, once every mount has been seen.
    to_make_up: bool,
    /// The copies that have left since [`Ledger::take_released`].
    released: Vec<CopyId>,
    /// The mounts that take files, in the order of their ring.
    ring: Vec<usize>,
    pub(super) mode: Mode,
}

impl Ledger {
    pub(crate) fn new(header: Header, size: PoolSize, mounts: usize, mode: Mode) -> Self {
        Self {
            header,
            size,
            copies: Vec::new(),
            by_file: Vec::new(),
            mounts: (0..mounts).map(|_| MountRecord::default()).collect(),
            placement: Placement { copies: 1, mounts },
            to_make_up: false,
            released: Vec::new(),
            ring: Vec::new(),
            mode,
        }
    }

    /// Takes up the volume's size, looks at every mount again, and retries whatever was put off.
    ///
    /// A mount that is not in the `ring` may be read and repaired, and gets no new file or spec.
    pub(crate) fn load(&mut self, size: PoolSize, placement: Placement, ring: Vec<usize>) {
        (self.size, self.placement, self.to_make_up) = (size.max(self.size), placement, true);
        self.by_file.resize((self.size.mb() / self.header.file_size.mb()) as usize, Vec::new());
        for (number, mount) in self.mounts.iter_mut().enumerate() {
            (mount.update, mount.survey, mount.hold) =
                (true, Backoff::default(), Backoff::default());
            mount.placement = Some(placement).filter(|_| ring.contains(&number));
        }
        self.ring = ring;
        for copy in &mut self.copies {
            (copy.retry, copy.deferred_until) = (Backoff::default(), Duration::ZERO);
        }
    }

    /// What an idle mount should do now, checking at most `batch` copies. It is then busy until
    /// [`Ledger::finished`].
    pub(crate) fn next_task(&mut self, mount: usize, batch: usize, now: Duration) -> Option<Task> {
        let record = &mut self.mounts[mount];
        if record.busy || now < record.hold.not_before {
            return None;
        }
        let task = if now >= record.survey.not_before {
            Task::Survey {
                update: std::mem::take(&mut record.update) && self.ring.contains(&mount),
            }
        } else if record.online == Some(true) {
            // Even if it is silent: the reads that hang may be those of a drive that was replaced.
            self.make_up_copies();
            self.next_work(mount, batch, now)?
        } else {
            return None;
        };
        self.mounts[mount].busy = true;
        Some(task)
    }

    /// A mount's task has ended, perhaps at a limit of the host. That is held against no copy, and
    /// the work is tried again later.
    pub(crate) fn finished(&mut self, mount: usize, obstacle: Option<String>, now: Duration) {
        let record = &mut self.mounts[mount];
        if obstacle.is_some() {
            record.hold.strike(now, Duration::from_secs(1), SURVEY_EVERY);
        }
        (record.busy, record.obstacle) = (false, obstacle);
    }

    /// A core's read of a copy failed. Returns whether that is news.
    pub(crate) fn read_failed(&mut self, id: CopyId, epoch: u32, now: Duration) -> bool {
        let copy = &mut self.copies[id as usize];
        let news = copy.epoch == epoch && copy.need != Some(Need::Mend);
        if copy.epoch == epoch {
            copy.doubt();
        }
        if news {
            copy.need = Some(Need::Mend);
            copy.retry.strike(now, Duration::ZERO, LONGEST_DELAY);
        }
        self.reorder(id);
        news
    }

    /// A copy's file has been written to, and may hold anything. It is not read until a checksum has
    /// vouched for it, even if it is the last. Returns whether that is news.
    pub(crate) fn written(&mut self, id: CopyId, epoch: u32) -> bool {
        let copy = &mut self.copies[id as usize];
        let news =
            copy.epoch == epoch && copy.health != Health::Offline && self.mode != Mode::Resident;
        if news {
            (copy.written, copy.health, copy.need) = (true, Health::Offline, Some(Need::Check));
            self.reorder(id);
        }
        news
    }

    /// A mount has stopped completing reads, or has gone on. Nothing on it is doubted for that.
    pub(crate) fn silenced(&mut self, mount: usize, silent: bool) {
        self.mounts[mount].silent = silent;
        self.mounts[mount].copies.clone().into_iter().for_each(|id| self.reorder(id));
    }

    /// A mount is failing whole. Returns whether that is news.
    pub(crate) fn mount_failed(&mut self, mount: usize, now: Duration) -> bool {
        let record = &mut self.mounts[mount];
        record.survey.strike(now, Duration::ZERO, SURVEY_EVERY);
        if record.online.replace(false) == Some(false) {
            return false;
        }
        for id in record.copies.clone() {
            let spare = self.served_elsewhere(id);
            let copy = &mut self.copies[id as usize];
            // Many files are verified much faster together than one by one.
            copy.need = Some(Need::Check);
            match self.mode {
                Mode::Resident => {}
                _ if spare => copy.health = Health::Offline,
                _ => copy.doubt(),
            }
            self.reorder(id);
        }
        true
    }

    /// A mount was found to belong to the volume, with these files.
    pub(crate) fn surveyed(&mut self, mount: usize, survey: &Survey, now: Duration) {
        let record = &mut self.mounts[mount];
        (record.online, record.retired, record.locked) =
            (Some(true), survey.retired, survey.locked);
        if !survey.locked {
            record.problem.clone_from(&survey.problem);
        }
        if !record.update {
            record.survey.not_before = now + SURVEY_EVERY;
        }
        let at_once = self.mode == Mode::ServeAtOnce && survey.current;
        let first = if at_once { Need::Glance } else { Need::Check };
        for &file in &survey.files {
            if self.find(mount, file).is_none_or(|id| self.copies[id as usize].has_departed()) {
                self.add(file, mount, first, Tenure::Kept);
            }
        }
        if let Some(placement) = survey.placement.filter(|_| self.ring.contains(&mount)) {
            self.follow(mount, placement);
        }
        for &id in &survey.departed {
            self.copies[id as usize].depart();
            self.reorder(id);
        }
        for &id in &survey.changed {
            let spare = self.served_elsewhere(id) && self.mode != Mode::Resident;
            let copy = &mut self.copies[id as usize];
            copy.need.get_or_insert(Need::Mend);
            if spare {
                copy.doubt();
            }
            self.reorder(id);
        }
        for &id in &survey.moved {
            self.copies[id as usize].need.get_or_insert(Need::Check);
            self.reorder(id);
        }
    }

    /// Records what a task found out about a copy. Returns whether the copy's new descriptor, if
    /// one came with the finding, is to be served.
    pub(crate) fn found(&mut self, id: CopyId, finding: &Finding, now: Duration) -> bool {
        if self.mounts[self.place(id).1].online != Some(true) {
            // The mount failed meanwhile, and everything on it will be checked again.
            return false;
        }
        let served = self.judge(id, finding, now);
        let copy = &mut self.copies[id as usize];
        if let Some((health, alignment)) = served.clone() {
            (copy.health, copy.alignment, copy.epoch) = (health, alignment, copy.epoch + 1);
            copy.written = false;
        }
        self.reorder(id);
        served.is_some()
    }

    /// The copy of `file` on `mount`, if no work on it is pending.
    pub(crate) fn settled_copy(&self, mount: usize, file: u32) -> Option<CopyId> {
        let settled = |copy: &CopyRecord| copy.need.is_none() && !copy.has_departed();
        self.find(mount, file).filter(|&id| settled(&self.copies[id as usize]))
    }

    /// The copies on a mount, but for those that have left.
    pub(super) fn copies_on(&self, mount: usize) -> Vec<CopyId> {
        let ids = self.mounts[mount].copies.iter().copied();
        ids.filter(|&id| self.copies[id as usize].tenure != Tenure::Left).collect()
    }

    /// The copies whose descriptors are no longer needed, each once.
    pub(super) fn take_released(&mut self) -> Vec<CopyId> {
        let mut ids = std::mem::take(&mut self.released);
        ids.retain(|&id| self.copies[id as usize].tenure == Tenure::Left);
        ids
    }

    /// The file of a copy, and its mount.
    pub(crate) fn place(&self, id: CopyId) -> (u32, usize) {
        (self.copies[id as usize].file, self.copies[id as usize].mount)
    }

    /// The other mounts from which a copy may be repaired.
    pub(crate) fn donors(&self, id: CopyId) -> Vec<usize> {
        self.siblings(id).map(|copy| copy.mount).filter(|&mount| self.is_online(mount)).collect()
    }

    pub(crate) fn map(&self) -> Map {
        let replica = |&id: &CopyId| {
            let CopyRecord { epoch, mount, alignment, written, ref health, .. } =
                self.copies[id as usize];
            let suspect = match health {
                Health::Offline => return None,
                _ if written => unreachable!("a file that was written to is offline"),
                Health::Suspect(damage) => Some(Arc::clone(damage)),
                Health::Unverified | Health::Sound => None,
            };
            Some(Replica { id, epoch, mount, alignment, suspect })
        };
        let files: Vec<Vec<_>> =
            self.by_file.iter().map(|ids| ids.iter().filter_map(replica).collect()).collect();
        let mounts = files.iter().flatten().fold(0, |mounts, replica| mounts | 1 << replica.mount);
        Map {
            header: self.header.clone(),
            size: self.size,
            files,
            copy_ids: self.copies.len(),
            mounts,
        }
    }

    pub(crate) fn is_online(&self, mount: usize) -> bool {
        self.mounts[mount].online == Some(true) && !self.mounts[mount].silent
    }

    /// How many mounts have work to do, or to finish.
    pub(super) fn working_mounts(&self) -> usize {
        (0..self.mounts.len())
            .filter(|&m| self.is_online(m) && !self.mounts[m].work.is_empty())
            .count()
    }

    /// Whether requests go to the copy as a first choice.
    pub(super) fn is_served(&self, copy: &CopyRecord) -> bool {
        copy.is_first_choice() && !self.is_silent(copy.mount)
    }

    pub(super) fn is_silent(&self, mount: usize) -> bool {
        self.mounts[mount].silent
    }

    /// Sets what a copy needs next. Returns its health and alignment, if it has a new descriptor.
    fn judge(&mut self, id: CopyId, finding: &Finding, now: Duration) -> Option<(Health, usize)> {
        let copy = &mut self.copies[id as usize];
        match *finding {
            Finding::Plausible { alignment } => {
                copy.need = Some(Need::Check);
                return Some((Health::Unverified, alignment.filter(|_| !copy.written)?));
            }
            Finding::Verified { alignment, parity_sound, restored } => {
                (copy.need, copy.tenure) = ((!parity_sound).then_some(Need::Mend), Tenure::Kept);
                if restored {
                    copy.retry = Backoff::default();
                }
                if parity_sound && std::mem::take(&mut copy.unrepaired) {
                    // What held this one back may have held back the others.
                    let waiting = self.mounts.iter().flat_map(|mount| &mount.work);
                    waiting.for_each(|turn| self.copies[turn.id as usize].retry.not_before = now);
                }
                return Some((Health::Sound, alignment));
            }
            Finding::Located { alignment, ref damage } => {
                copy.need = Some(Need::Mend);
                return Some((Health::Suspect(damage[..].into()), alignment));
            }
            Finding::Flawed { misleading } => {
                copy.need = Some(Need::Mend);
                if misleading && self.mode != Mode::Resident {
                    copy.health = Health::Offline;
                }
            }
            Finding::Unrepaired => {
                (copy.need, copy.unrepaired) = (Some(Need::Mend), true);
                copy.retry.strike(now, Duration::from_secs(1), LONGEST_DELAY);
            }
            Finding::Deferred => copy.deferred_until = now + DEFERRAL,
            Finding::Departed => copy.depart(),
        }
        None
    }

    fn next_work(&self, mount: usize, batch: usize, now: Duration) -> Option<Task> {
        let mut due = self.mounts[mount].work.iter().filter(|turn| {
            let copy = &self.copies[turn.id as usize];
            now >= copy.deferred_until && (turn.need != Need::Mend || now >= copy.retry.not_before)
        });
        let &Turn { need, id, .. } = due.next()?;
        let alike =
            [id].into_iter().chain(due.filter(|turn| turn.need == need).map(|turn| turn.id));
        Some(match need {
            Need::Glance => Task::Glance(alike.collect()),
            Need::Check => Task::Check(alike.take(batch).collect()),
            Need::Mend => Task::Mend(id),
        })
    }

    /// Follows any change to a copy, and gives each copy of its file its turn.
    fn reorder(&mut self, id: CopyId) {
        self.release(self.place(id).0);
        let all = &self.by_file[self.place(id).0 as usize];
        let covered = all.iter().any(|&id| self.is_served(&self.copies[id as usize]));
        for &id in all {
            let copy = &mut self.copies[id as usize];
            copy.need = copy.need.filter(|_| !copy.has_departed());
            let (turn, work) = (
                copy.need.map(|need| Turn { covered, need, id }),
                &mut self.mounts[copy.mount].work,
            );
            if let Some(old) = std::mem::replace(&mut copy.turn, turn) {
                work.remove(&old);
            }
            work.extend(turn);
        }
    }

    /// Lets go of a file's removed copies, if it has all that it should without them.
    fn release(&mut self, file: u32) {
        let all = &self.by_file[file as usize];
        let sound = all.iter().map(|&id| &self.copies[id as usize]).filter(|copy| {
            copy.tenure == Tenure::Kept
                && copy.health == Health::Sound
                && self.is_online(copy.mount)
        });
        if sound.count() < self.placement.copies {
            return;
        }
        for &id in all {
            let copy = &mut self.copies[id as usize];
            if copy.tenure == Tenure::Leaving {
                (copy.tenure, copy.health) = (Tenure::Left, Health::Offline);
                self.released.push(id);
            }
        }
    }

    /// Takes up a placement that a command has changed. While mounts differ, the larger counts.
    fn follow(&mut self, mount: usize, placement: Placement) {
        self.mounts[mount].placement = Some(placement);
        let heard =
            self.mounts.iter().filter(|mount| mount.online != Some(false) && !mount.retired);
        let merged = heard.filter_map(|mount| mount.placement).fold(placement, Placement::merge);
        if std::mem::replace(&mut self.placement, merged) != merged {
            (0..self.copies.len() as CopyId).for_each(|id| self.reorder(id));
        }
    }

    /// With a mount away, or a command at work, copies only seem to be missing, and would fill the
    /// other mounts for nothing.
    fn make_up_copies(&mut self) {
        let seen = |m: &MountRecord| m.online == Some(true) && !m.update && !m.busy && !m.locked;
        if !self.to_make_up || !self.mounts.iter().all(seen) {
            return;
        }
        let staying =
            Vec::from_iter(self.ring.iter().copied().filter(|&m| !self.mounts[m].retired));
        if staying.len() < self.placement.mounts {
            return;
        }
        self.to_make_up = false;
        let mounts_of = |ids: &Vec<CopyId>| {
            let copies = ids.iter().map(|&id| &self.copies[id as usize]);
            copies.filter(|copy| !copy.has_departed()).map(|copy| copy.mount).collect()
        };
        let holders: Vec<Vec<_>> = self.by_file.iter().map(mounts_of).collect();
        for (file, mount) in missing_copies(&holders, &staying, self.placement.copies) {
            if !holders[file as usize].is_empty() {
                self.add(file, mount, Need::Mend, Tenure::Wanted);
            }
        }
    }

    /// A copy that comes back to a mount gets the id that it had.
    fn add(&mut self, file: u32, mount: usize, need: Need, tenure: Tenure) {
        if let Some(id) = self.find(mount, file) {
            let copy = &mut self.copies[id as usize];
            (copy.need, copy.tenure) = (Some(need), tenure);
            return self.reorder(id);
        }
        let id = self.copies.len() as CopyId;
        self.by_file[file as usize].push(id);
        self.mounts[mount].copies.push(id);
        self.copies.push(CopyRecord {
            file,
            mount,
            health: Health::Offline,
            tenure,
            need: Some(need),
            unrepaired: false,
            written: false,
            epoch: 0,
            alignment: 1,
            retry: Backoff::default(),
            deferred_until: Duration::ZERO,
            turn: None,
        });
        self.reorder(id);
    }

    fn find(&self, mount: usize, file: u32) -> Option<CopyId> {
        self.by_file.get(file as usize)?.iter().copied().find(|&id| self.place(id).1 == mount)
    }

    fn served_elsewhere(&self, id: CopyId) -> bool {
        self.siblings(id).any(|copy| self.is_served(copy))
    }

    fn siblings(&self, id: CopyId) -> impl Iterator<Item = &CopyRecord> {
        let others = self.by_file[self.place(id).0 as usize].iter().filter(move |&&o| o != id);
        others.map(|&other| &self.copies[other as usize])
    }
}
