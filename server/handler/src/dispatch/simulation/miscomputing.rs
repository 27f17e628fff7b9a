//! Engines that pass their probes, and get other requests wrong.

use super::{Care, Faults, Flaw, MIXED, Unanswered, World, seeds};

const MANY: [&str; 5] = [MIXED[0], MIXED[1], MIXED[2], "tcp://127.0.0.1:4", "udp://127.0.0.1:5"];

fn world(engines: &[&str], flaw: Flaw, care: Care) -> World {
    let mut world = World::new(1, engines);
    (world.engines[0].flaw, world.care) = (Some(flaw), care);
    world
}

fn disputes(world: &World) -> Vec<u64> {
    world.engines.iter().map(|engine| engine.disputes).collect()
}

/// A run makes 2,000 calls. The world itself fails the test at a wrong answer.
#[test]
fn no_answer_that_may_be_stored_is_wrong_while_one_of_several_engines_is_faulty() {
    for seed in seeds() {
        let count = [2, 3, 5][seed as usize % 3];
        let mut world = World::new(seed, &MANY[..count]);
        let faulty = world.rng.usize(..count);
        world.engines[faulty].flaw =
            world.rng.choice([Flaw::Steady, Flaw::Fleeting, Flaw::Swapping]);
        (world.care, world.faults) =
            (Care::Twice, Faults { lost: 2, late: 2, doubled: 30, stray: 30 });
        world.run(2000, 100);
        let failed = world.settle().len();
        assert!(world.engines[faulty].disputes > 0 && failed < if count == 2 { 700 } else { 40 });
    }
}

#[test]
fn two_engines_that_disagree_are_both_named_and_a_third_tells_which_is_wrong() {
    let mut two = world(&MIXED[..2], Flaw::Steady, Care::Twice);
    two.run(400, 100);
    assert_eq!((two.settle(), disputes(&two)), (vec![Unanswered::Disagreement; 100], vec![100; 2]));

    let mut three = world(&MIXED, Flaw::Steady, Care::Twice);
    three.run(400, 100);
    assert_eq!(three.settle(), []);
    assert!(matches!(disputes(&three)[..], [(1..), 0, 0]));
}

#[test]
fn a_lone_engine_is_asked_twice_which_catches_a_fleeting_fault() {
    for engines in [&MIXED[..1], &["udp://127.0.0.1:1", "tcp://127.0.0.1:1"]] {
        let mut world = world(engines, Flaw::Fleeting, Care::Twice);
        world.run(400, 100);
        let failed = world.settle();
        assert!(!failed.is_empty() && failed.iter().all(|why| *why == Unanswered::Disagreement));
        assert_eq!(world.engines.iter().map(|engine| engine.asked).sum::<usize>(), 800);
    }
}

#[test]
fn an_engine_does_not_vouch_for_itself_while_another_is_only_slow() {
    let mut world = world(&MIXED[..2], Flaw::Steady, Care::Twice);
    world.engines[1].latency_ms = 300;
    world.run(400, 100);
    assert_eq!(world.settle(), [Unanswered::Disagreement; 100]);
}

#[test]
fn the_last_engine_serves_enrolments_once_the_other_is_lost() {
    let mut world = World::new(1, &MIXED[..2]);
    world.engines[1].silent_until_ms = u64::MAX;
    world.run(1500, 0);
    world.care = Care::Twice;
    world.run(400, 100);
    assert_eq!(world.settle(), []);
}

#[test]
fn a_login_that_is_checked_afterwards_does_not_wait_and_does_not_fail() {
    let mut world = world(&MIXED[..2], Flaw::Steady, Care::Afterwards);
    world.run(400, 100);
    assert_eq!((world.settle(), disputes(&world)), (vec![], vec![100; 2]));
    assert!(world.wrong > 0);
}

#[test]
fn an_engine_that_comes_into_use_during_a_call_checks_it() {
    let mut world = world(&MIXED[..2], Flaw::Steady, Care::Twice);
    world.register(&[1, 2], 1);
    world.engines[0].latency_ms = 30;
    (0..4).for_each(|_| world.call(2));
    world.register(&[1, 2], 2);
    assert_eq!(world.settle(), [Unanswered::Disagreement]);
}

#[test]
fn computing_twice_takes_no_longer_than_once() {
    for engines in [&MIXED[1..2], &MIXED[..2]] {
        let mut world = World::new(1, engines);
        world.engines.iter_mut().for_each(|engine| engine.latency_ms = 30);
        world.care = Care::Twice;
        world.call(2);
        world.run(40, 0);
        assert_eq!(world.answered, 1);
    }
}
