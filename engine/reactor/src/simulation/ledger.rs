//! The ledger alone, told of everything that can happen, in any order.

use std::collections::BTreeSet;
use std::time::Duration;

use blindhash_packet::PoolSize;
use blindhash_volume::{Format, Placement};
use fastrand::Rng;

use super::{pool, setting};
use crate::map::CopyId;
use crate::upkeep::{Finding, Ledger, Mode, Survey, Task};

const MOUNTS: usize = 3;
const FILES: u32 = 3;

#[test]
fn its_invariants_hold_and_nothing_that_was_written_to_is_read_before_a_checksum() {
    let seeds = 0..10 * setting("SIMULATION_RUNS").unwrap_or(40);
    let seeds = setting("SIMULATION_SEED").map_or(seeds, |seed| seed..seed + 1);
    assert!(seeds.map(run).sum::<usize>() > 0, "no copy that was in service was ever written to");
}

/// Returns how many copies were written to.
fn run(seed: u64) -> usize {
    let (mut rng, size) = (Rng::with_seed(seed), PoolSize::from_mb(FILES).unwrap());
    let mode = [Mode::VerifyFirst, Mode::ServeAtOnce, Mode::Resident][rng.usize(..3)];
    let mut ledger = Ledger::new(pool::header(Format::Two), size, MOUNTS, mode);
    let placement = |rng: &mut Rng| Placement { copies: rng.usize(1..=2), mounts: 2 };
    ledger.load(size, placement(&mut rng), (0..MOUNTS).collect());
    let (mut now, mut tasks) = (Duration::ZERO, [const { None }; MOUNTS]);
    let (mut unvouched, mut writes) = (BTreeSet::new(), 0);
    for _ in 0..400 {
        now += Duration::from_millis(rng.u64(..1500));
        let (mount, replica) = (rng.usize(..MOUNTS), rng.choice(ledger.map().files.concat()));
        match (rng.u8(..24), replica) {
            (0, _) => ledger.load(size, placement(&mut rng), (rng.usize(..2)..MOUNTS).collect()),
            (1, _) => _ = ledger.mount_failed(mount, now),
            (2, _) => ledger.silenced(mount, rng.bool()),
            (3, Some(it)) => _ = ledger.read_failed(it.id, it.epoch, now),
            (4 | 5, Some(it)) => {
                ledger.written(it.id, it.epoch);
                writes += usize::from(mode != Mode::Resident && unvouched.insert(it.id));
            }
            _ => match tasks[mount].take() {
                None => tasks[mount] = ledger.next_task(mount, 2, now),
                Some(task) => finish(&mut ledger, (mount, task), &mut unvouched, &mut rng, now),
            },
        }
        ledger.assert_invariants();
        let read = ledger.map().files.concat().into_iter().find(|it| unvouched.contains(&it.id));
        assert!(read.is_none(), "seed {seed}: {read:?} is read");
    }
    writes
}

fn finish(
    ledger: &mut Ledger,
    (mount, task): (usize, Task),
    unvouched: &mut BTreeSet<CopyId>,
    rng: &mut Rng,
    now: Duration,
) {
    let (alignment, is_glance) = (512, matches!(task, Task::Glance(_)));
    let ids = match task {
        Task::Survey { .. } => {
            let own =
                (0..ledger.map().copy_ids as CopyId).filter(|&id| ledger.place(id).1 == mount);
            let [changed, moved, departed] =
                [(); 3].map(|()| own.clone().filter(|_| rng.u8(..8) == 0).collect());
            let files = (0..FILES).filter(|_| rng.bool()).collect();
            let survey = Survey {
                files,
                current: rng.bool(),
                changed,
                moved,
                departed,
                ..Survey::default()
            };
            ledger.surveyed(mount, &survey, now);
            Vec::new()
        }
        Task::Glance(ids) | Task::Check(ids) => ids,
        Task::Mend(id) => vec![id],
    };
    for id in ids {
        let finding = match rng.u8(..12) {
            _ if is_glance => Finding::Plausible { alignment: rng.bool().then_some(alignment) },
            0 => Finding::Flawed { misleading: rng.bool() },
            1 => Finding::Located { alignment, damage: Vec::from_iter(Some(0..512)) },
            2 => Finding::Unrepaired,
            3 => Finding::Deferred,
            4 => Finding::Departed,
            _ => {
                Finding::Verified { alignment, parity_sound: rng.u8(..8) > 0, restored: rng.bool() }
            }
        };
        if ledger.found(id, &finding, now) && !is_glance {
            unvouched.remove(&id);
        }
    }
    ledger.finished(mount, None, now);
}
