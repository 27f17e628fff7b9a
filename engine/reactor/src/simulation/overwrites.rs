//! Files that are written over with those of a separately grown copy, which pass every check.

use std::time::Duration;

use blindhash_volume::Format;
use fastrand::Rng;

use super::drive::{Drive, Flaw, Harm};
use super::pool::{FILE_BYTES, TWIN_FILES, question};
use super::setting;
use super::world::{Shape, World};
use crate::upkeep::SHORTEST_PAUSE;

const SECOND: Duration = Duration::from_secs(1);
/// The longest that a new view takes to reach the cores.
const PUBLISHING: Duration = Duration::from_millis(25);

#[test]
fn no_reply_is_wrong_once_the_watcher_has_looked_and_the_volume_comes_back() {
    let seeds = 0..setting("SIMULATION_RUNS").unwrap_or(40);
    setting("SIMULATION_SEED").map_or(seeds, |seed| seed..seed + 1).for_each(run);
}

fn run(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let (format, mounts) = (if rng.bool() { Format::One } else { Format::Two }, rng.usize(1..=3));
    let drives = (0..mounts).map(|_| Drive::new(format, 512, 100_000)).collect();
    let (cores, copies) = (rng.usize(1..=4), rng.usize(1..=mounts));
    let mut world = World::new(seed, Shape { cores, depth: 32, files: TWIN_FILES, copies, drives });
    world.questions.extend((0..20).map(|_| question(&mut rng, TWIN_FILES, Some(8))));
    world.run_until(5 * SECOND);
    for _ in 0..4 {
        // With its spec written over first, a mount goes offline while its last copies are read.
        for drive in &mut world.drives {
            drive.is_foreign |= rng.bool();
        }
        world.load(10.0, rng.u32(0..12) * SECOND);
        for drive in &mut world.drives {
            for (&file, harms) in drive.files.iter_mut().filter(|_| rng.u8(..3) > 0) {
                harms.push(Harm { bytes: 0..FILE_BYTES, flaw: Flaw::Twin });
                *drive.writes.entry(file).or_default() += 1;
            }
        }
        world.excused_until = Some(world.now + SHORTEST_PAUSE + PUBLISHING);
        world.load(30.0, 4 * SECOND);
    }
    world.drives.iter_mut().for_each(|drive| drive.is_foreign = false);
    world.run_until(world.now + 400 * SECOND);
    world.assert_at_rest();
    let last = world.load(10.0, SECOND);
    world.run_until(world.now + SECOND);
    assert!(world.requests[last].iter().all(|request| request.took.is_some()), "seed {seed}");
}
