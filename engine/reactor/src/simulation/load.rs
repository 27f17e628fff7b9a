//! Sound drives that are overloaded, slow or paused. None of that is a fault.

use std::ops::Range;
use std::time::Duration;

use blindhash_volume::Format;

use super::drive::{Drive, Spell};
use super::pool::{MAX_FILES, question};
use super::world::{Shape, World};

const READS: u32 = 64;
const SECOND: Duration = Duration::from_secs(1);
/// A server's default. A later answer is of no use.
const DEADLINE: Duration = Duration::from_millis(400);

/// A verified volume of two copies, on drives with these rates. Each core may have 128 reads on each.
fn host(cores: usize, rates: &[u32]) -> World {
    let drives = rates.iter().map(|&rate| Drive::new(Format::Two, 512, rate)).collect();
    let mut world = World::new(1, Shape { cores, depth: 128, files: MAX_FILES, copies: 2, drives });
    let mut rng = world.rng.fork();
    world.questions.extend((0..500).map(|_| question(&mut rng, MAX_FILES, Some(READS))));
    world.run_until(5 * SECOND);
    world.assert_at_rest();
    world.hashed = 0;
    world
}

/// The requests a second that the drives can serve.
fn capacity(world: &World) -> f64 {
    f64::from(world.drives.iter().map(|drive| drive.rate).sum::<u32>()) / f64::from(READS)
}

/// Offers `rate` for a while. Returns the answers a second that came meanwhile, and in time.
fn answered_under(world: &mut World, rate: f64, time: Duration) -> f64 {
    let start = world.now;
    world.load(rate, time);
    let in_time = world.requests.iter().filter(|request| {
        request.took.is_some_and(|took| took <= DEADLINE && request.sent + took >= start)
    });
    in_time.count() as f64 / time.as_secs_f64()
}

/// The time within which this share of some requests was answered.
fn quantile(world: &World, requests: Range<usize>, share: f64) -> Duration {
    let times = world.requests[requests].iter().map(|it| it.took.unwrap_or(Duration::MAX));
    let mut times: Vec<_> = times.collect();
    times.sort();
    times[((times.len() - 1) as f64 * share) as usize]
}

#[track_caller]
fn assert_nothing_was_blamed(world: &mut World) {
    world.run_until(world.now + 3 * SECOND);
    assert_eq!((world.faults, world.hashed), (0, 0), "faults reported, and files hashed again");
    world.assert_at_rest();
}

fn overload(cores: usize, rates: &[u32], time: Duration) {
    for factor in [2.0, 10.0] {
        let mut world = host(cores, rates);
        let capacity = capacity(&world);
        let before = world.load(capacity / 2.0, time);
        let share = answered_under(&mut world, factor * capacity, 2 * time) / capacity;
        world.load(capacity / 2.0, 2 * SECOND);
        let after = world.load(capacity / 2.0, time);
        let case = format!("{cores} cores, {} drives of {}, {factor} times", rates.len(), rates[0]);
        assert!(share >= 0.9, "{case}: {share:.2} of the drives' rate");
        assert_nothing_was_blamed(&mut world);
        let [usual, then] = [before, after.clone()].map(|it| quantile(&world, it, 0.9));
        println!("{case}: {share:.3} of the drives' rate; p90 {usual:.1?}, and then {then:.1?}");
        assert!(then <= 2 * usual && quantile(&world, after, 1.0) <= DEADLINE, "{case}");
    }
}

#[test]
fn two_slow_drives_serve_their_rate_under_overload() {
    for cores in [8, 64] {
        overload(cores, &[3000; 2], 4 * SECOND);
    }
}

#[test]
fn an_array_of_slow_drives_serves_its_rate_under_overload() {
    for cores in [8, 64] {
        overload(cores, &[3000; 24], 2 * SECOND);
    }
}

#[test]
fn fast_drives_serve_their_rate_under_overload() {
    for cores in [8, 64] {
        overload(cores, &[150_000; 2], SECOND);
    }
}

#[test]
fn a_slow_drive_gets_less_of_the_load() {
    for cores in [2, 64] {
        let mut world = host(cores, &[30_000, 3000]);
        let capacity = capacity(&world);
        world.load(capacity / 2.0, SECOND);
        let easy = world.load(capacity / 2.0, 2 * SECOND);
        assert!(world.drives[1].completed < world.drives[0].completed / 4);
        let share = answered_under(&mut world, 2.0 * capacity, 4 * SECOND) / capacity;
        assert!(share >= 0.9, "{cores} cores: {share:.2} of the drives' rate");
        assert_nothing_was_blamed(&mut world);
        assert!(quantile(&world, easy, 1.0) < DEADLINE / 4);
    }
}

#[test]
fn a_drive_that_becomes_slow_is_avoided_and_then_gets_its_share_again() {
    let mut world = host(64, &[30_000; 2]);
    let mut share_at = |rate| {
        world.drives[0].rate = rate;
        let requests = world.load(200.0, 2 * SECOND);
        world.drives.iter_mut().for_each(|drive| drive.completed = 0);
        world.load(200.0, SECOND);
        assert!(quantile(&world, requests, 1.0) < DEADLINE);
        world.drives[0].completed as f64 / (200.0 * f64::from(READS))
    };
    let shares = [30_000, 100, 30_000].map(&mut share_at);
    assert!(shares[0] > 0.4 && shares[1] < 0.02 && shares[2] > 0.4, "{shares:?}");
    assert_eq!(world.hashed, 0);
}

#[test]
fn the_reads_that_a_drive_holds_when_it_begins_to_crawl_are_made_elsewhere() {
    for (cores, drives, rate) in [(2, 2, 20), (64, 2, 100), (64, 24, 20), (64, 24, 100)] {
        let mut world = host(cores, &vec![30_000; drives]);
        world.load(200.0, SECOND / 2);
        world.drives[0].rate = rate;
        let requests = world.load(200.0, SECOND);
        world.run_until(world.now + 30 * SECOND);
        let slowest = quantile(&world, requests, 1.0);
        assert!(
            slowest <= DEADLINE,
            "{cores} cores, {drives} drives, {rate} a second: {slowest:?}"
        );
        assert_nothing_was_blamed(&mut world);
    }
}

#[test]
fn a_paused_drive_costs_no_request_and_returns_without_being_hashed() {
    for (cores, drives, pause_ms) in [(2, 2, 300), (64, 24, 300), (64, 24, 5000), (8, 2, 60_000)] {
        let mut world = host(cores, &vec![20_000; drives]);
        let pause = Duration::from_millis(pause_ms);
        world.load(30.0, SECOND);
        world.drives[0].spell = Some((Spell::Paused, world.now + pause));
        world.load(30.0, pause);
        assert_eq!(world.ledger.is_online(0), pause < 10 * SECOND, "a long pause is shown");
        world.load(30.0, 2 * SECOND);
        world.drives[0].completed = 0;
        let after = world.load(30.0, 2 * SECOND);
        let fair = after.len() * READS as usize / drives;
        assert!(world.drives[0].completed as usize > fair / 2, "after {pause:?}");
        world.run_until(world.now + SECOND);
        world.assert_at_rest();
        assert!(quantile(&world, 0..after.end, 1.0) <= DEADLINE);
        assert_eq!(world.hashed, 0);
    }
}

#[test]
fn a_stopped_drive_of_eight_costs_little_more_than_its_own_share() {
    for (cores, stopped) in [(2, 0), (8, 3), (64, 7)] {
        let mut world = host(cores, &[3000; 8]);
        let offered = 2.0 * capacity(&world);
        world.load(offered, SECOND);
        let healthy = answered_under(&mut world, offered, 3 * SECOND);
        world.drives[stopped].spell = Some((Spell::Paused, Duration::MAX));
        world.load(offered, 2 * SECOND);
        let share = answered_under(&mut world, offered, 4 * SECOND) / healthy;
        println!("{cores} cores: {share:.3} of the healthy rate");
        assert!(share >= 0.8, "{cores} cores: {share:.2} of the healthy rate");
    }
}

#[test]
fn a_drive_whose_reads_never_end_is_replaced() {
    let mut world = host(8, &[20_000; 2]);
    world.drives[0].spell = Some((Spell::Paused, Duration::MAX));
    world.load(30.0, 9 * SECOND + SECOND / 2);
    assert!(!world.ledger.is_online(0));
    world.replace_drive(0);
    world.load(30.0, 15 * SECOND);
    world.run_until(world.now + 60 * SECOND);
    world.assert_at_rest();
    world.drives[0].completed = 0;
    let after = world.load(30.0, 2 * SECOND);
    assert!(world.drives[0].completed as usize > after.len() * READS as usize / 4);
}
