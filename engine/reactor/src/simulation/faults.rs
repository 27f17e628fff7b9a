//! Drives that go wrong. No reply may be wrong, and the volume must recover.

use std::time::Duration;

use blindhash_volume::Format;
use fastrand::Rng;

use super::drive::{Drive, Flaw, Harm, Spell};
use super::pool::{MAX_FILES, question};
use super::setting;
use super::world::{Shape, World};
use crate::Count;

const TROUBLE_BEGINS: Duration = Duration::from_secs(6);
/// Long enough for every delay and repair.
const RECOVERY: Duration = Duration::from_secs(400);
const LAST_ANSWER: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scenario {
    /// Mount 0 holds every file and never fails.
    OneMountHealthy,
    Anything,
}

#[test]
fn with_a_healthy_replica_every_request_is_answered_rightly() {
    run_all(Scenario::OneMountHealthy);
}

#[test]
fn with_faults_everywhere_no_reply_is_wrong_and_the_volume_recovers() {
    run_all(Scenario::Anything);
}

/// Each round has its own share of faulty reads, from 1% to 10%, and lasting damage besides.
#[test]
fn no_reply_is_wrong_when_up_to_a_tenth_of_all_reads_is_faulty() {
    let goal = setting("SIMULATION_REQUESTS").unwrap_or(10_000) as usize;
    let drives = (0..24).map(|n| Drive::new(Format::Two, [512, 4096][n % 2], 500_000)).collect();
    let seed = setting("SIMULATION_SEED").unwrap_or(0);
    let mut world =
        World::new(seed, Shape { cores: 64, depth: 128, files: MAX_FILES, copies: 2, drives });
    let mut rng = world.rng.fork();
    world.run_until(TROUBLE_BEGINS);
    for percent in (1..=10).rev().cycle() {
        if world.requests.len() >= goal {
            break;
        }
        let time = Duration::from_secs_f64((goal as f64 / 200_000.0).min(5.0));
        let spell = Some((Spell::Faulty(f64::from(percent) / 100.0), Duration::MAX));
        world.drives.iter_mut().for_each(|drive| drive.spell = spell);
        damage(&mut world, rng.usize(..24));
        world
            .questions
            .extend((0..100 + goal / 10_000).map(|_| question(&mut rng, MAX_FILES, Some(64))));
        world.load(20_000.0, time);
    }
    world.drives.iter_mut().for_each(|drive| drive.spell = None);
    world.run_until(world.now + RECOVERY);
    world.assert_at_rest();
    let answered = world.requests.iter().filter(|request| request.took.is_some()).count();
    let sum = |count: fn(&Drive) -> u64| world.drives.iter().map(count).sum::<u64>();
    let (requests, reads, spoiled) =
        (world.requests.len(), sum(|drive| drive.completed), sum(|drive| drive.spoiled));
    println!("{requests} requests, {answered} answered; {reads} reads, {spoiled} of them faulty");
    assert!(answered >= requests * 9 / 10 && spoiled > reads / 25);
}

fn run_all(scenario: Scenario) {
    let seeds = match setting("SIMULATION_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..setting("SIMULATION_RUNS").unwrap_or(40),
    };
    let failovers: u64 = seeds.clone().map(|seed| run(seed, scenario)).sum();
    assert!(failovers > 0 || seeds.count() == 1, "no read ever met a fault");
}

/// Runs a seed to its end. Returns how many reads met a fault.
fn run(seed: u64, scenario: Scenario) -> u64 {
    let mut rng = Rng::with_seed(seed);
    let spared = usize::from(scenario == Scenario::OneMountHealthy);
    let shape = shape(&mut rng, spared);
    let files = shape.files;
    let mut world = World::new(seed, shape);
    world.questions.extend((0..40).map(|_| question(&mut rng, files, None)));
    // Damage that format 1 cannot see is there from the start, where verification must find it.
    for harms in world.drives[spared..].iter_mut().flat_map(|drive| drive.files.values_mut()) {
        harms.extend((rng.u8(..4) == 0).then(|| Harm::random(&mut rng, Flaw::FromFurtherOn)));
    }
    if spared > 0 {
        world.run_until(TROUBLE_BEGINS);
    }
    let (mut troubles, mounts) = (rng.usize(1..12) * files as usize / 3, world.drives.len());
    while troubles > 0 || world.requests.len() < 150 {
        // In bursts, which share batches and fill the queues.
        (0..rng.u8(1..12)).for_each(|_| _ = world.ask());
        while troubles > 0 && world.now >= TROUBLE_BEGINS && rng.bool() {
            make_trouble(&mut world, rng.usize(spared..mounts));
            troubles -= 1;
        }
        let next = world.after_ms(0..400);
        world.run_until(next);
    }
    world.run_until(world.now + RECOVERY);
    let owed = if spared > 0 { 0 } else { world.requests.len() };
    (0..10).for_each(|_| _ = world.ask());
    world.run_until(world.now + LAST_ANSWER);
    let lost = world.requests[owed..].iter().filter(|request| request.took.is_none()).count();
    assert_eq!(lost, 0, "seed {seed}: requests that could be answered were not");
    // Damage that these last requests were the first to read.
    world.run_until(world.now + RECOVERY);
    world.assert_at_rest();
    [Count::BadBlocks, Count::ReadErrors, Count::ReadTimeouts]
        .map(|it| world.count(it))
        .iter()
        .sum()
}

/// Mostly a small host, and now and then a large one. The first `spared` drives hold every file.
fn shape(rng: &mut Rng, spared: usize) -> Shape {
    let (cores, mounts, files) = match rng.u8(..10) {
        0 => (64, 24, MAX_FILES),
        _ => (rng.usize(1..=4), rng.usize(1 + spared..=4), 3),
    };
    let format = if rng.bool() { Format::One } else { Format::Two };
    let drive = |_| Drive::new(format, [512, 4096][rng.usize(..2)], rng.u32(10_000..200_000));
    let mut drives: Vec<_> = (0..mounts).map(drive).collect();
    for drive in &mut drives[..spared] {
        drive.files.extend((0..files).map(|file| (file, Vec::new())));
    }
    let (depth, copies) = ([4, 32, 128][rng.usize(..3)], rng.usize(1 + spared..=mounts.min(4)));
    Shape { cores, depth, files, copies, drives }
}

fn make_trouble(world: &mut World, mount: usize) {
    let share = world.rng.f64();
    let (spell, longest_ms) = match world.rng.u8(..10) {
        0 => (Spell::Paused, 1000),
        1 => (Spell::Paused, 20_000),
        2 => (Spell::Straggling, 4000),
        3 => (Spell::Faulty(share), 4000),
        4 => (Spell::Vanished, 4000),
        _ => return damage(world, mount),
    };
    world.drives[mount].spell = Some((spell, world.after_ms(50..longest_ms)));
}

fn damage(World { rng, drives, .. }: &mut World, mount: usize) {
    let flaw = Flaw::visible(rng, drives[mount].format);
    if let Some(harms) = rng.choice(drives[mount].files.values_mut()) {
        harms.push(Harm::random(rng, flaw));
    }
}
