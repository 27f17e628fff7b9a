//! What a mount's worker would find and do, with parity that can restore anything.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use super::drive::{Drive, Spell};
use crate::map::CopyId;
use crate::upkeep::{Finding, Ledger, Survey, Task};

/// For each copy, how often its file had been written over when it was vouched for.
pub(super) type Stamps = BTreeMap<CopyId, u32>;

/// What the watchers do. Returns whether they found news.
pub(super) fn watch(ledger: &mut Ledger, drives: &[Drive], stamps: &Stamps, now: Duration) -> bool {
    if drives.iter().all(|drive| drive.writes.is_empty()) {
        return false;
    }
    let mut replicas = ledger.map().files.concat();
    replicas.retain(|it| drives[it.mount].paused_until(now).is_none());
    replicas
        .retain(|it| stamps.get(&it.id) != Some(&drives[it.mount].writes(ledger.place(it.id).0)));
    replicas.iter().filter(|it| ledger.written(it.id, it.epoch)).count() > 0
}

/// Half way through a mend, the worker knows where the damage is.
pub(super) fn locate(
    ledger: &mut Ledger,
    drive: &Drive,
    stamps: &mut Stamps,
    id: CopyId,
    now: Duration,
) {
    let mut hits: Vec<_> = drive.files[&ledger.place(id).0].iter().map(|it| &it.bytes).collect();
    hits.sort_by_key(|bytes| bytes.start);
    let mut damage: Vec<Range<u64>> = Vec::new();
    for (start, end) in hits.into_iter().map(|bytes| (bytes.start as u64, bytes.end as u64)) {
        match damage.last_mut().filter(|last| last.end >= start) {
            Some(last) => last.end = last.end.max(end),
            None => damage.push(start..end),
        }
    }
    if !damage.is_empty() && drive.spell(now).is_none() {
        tell(
            ledger,
            drive,
            stamps,
            (id, &Finding::Located { alignment: drive.alignment, damage }),
            now,
        );
    }
}

/// Ends a task. Returns how many files it hashed.
pub(super) fn finish(
    ledger: &mut Ledger,
    (mount, drive): (usize, &mut Drive),
    stamps: &mut Stamps,
    task: &Task,
    now: Duration,
) -> usize {
    let (vanished, alignment) = (drive.spell(now) == Some(Spell::Vanished), drive.alignment);
    let verified = |restored| Finding::Verified { alignment, parity_sound: true, restored };
    let hashed = match task {
        Task::Survey { .. } if vanished || drive.is_foreign => {
            ledger.mount_failed(mount, now);
            0
        }
        Task::Survey { .. } => {
            let files = drive.files.keys().copied().collect();
            let survey = Survey { files, ..Survey::default() };
            ledger.surveyed(mount, &survey, now);
            0
        }
        Task::Glance(_) => unreachable!("the simulation verifies first"),
        Task::Check(ids) => {
            for &id in ids {
                let sound = drive.files[&ledger.place(id).0].is_empty() && !vanished;
                let flawed = Finding::Flawed { misleading: !vanished };
                tell(
                    ledger,
                    drive,
                    stamps,
                    (id, &if sound { verified(false) } else { flawed }),
                    now,
                );
            }
            ids.len()
        }
        Task::Mend(_) if drive.is_foreign => {
            ledger.mount_failed(mount, now);
            0
        }
        &Task::Mend(id) => {
            let harms = drive.files.get_mut(&ledger.place(id).0).unwrap();
            let finding = match vanished {
                true => Finding::Unrepaired,
                false => verified(!std::mem::take(harms).is_empty()),
            };
            tell(ledger, drive, stamps, (id, &finding), now);
            1
        }
    };
    ledger.finished(mount, None, now);
    hashed
}

fn tell(
    ledger: &mut Ledger,
    drive: &Drive,
    stamps: &mut Stamps,
    (id, finding): (CopyId, &Finding),
    now: Duration,
) {
    if ledger.found(id, finding, now) {
        stamps.insert(id, drive.writes(ledger.place(id).0));
    }
}
