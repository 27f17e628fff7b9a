//! A careless operator, as in ZFS's ztest: random sequences of every volume command, with wrong
//! arguments, while the world changes between and during them.
//!
//! A seed replays a sequence. `CARELESS_SEEDS=0..100000` chooses the seeds, and a failure prints
//! its whole story.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod claims;
mod event;
mod machine;
mod meddler;
mod model;
mod mounts;
mod operator;
mod oracle;
mod order;
mod picture;
mod sequence;

use std::ops::Range;

use machine::Machine;
use sequence::Tally;

#[test]
fn no_sequence_harms_the_pool_on_a_model_of_the_drives() {
    let tally = run(0..1500, |seed| Box::new(model::Model::new(seed)));
    // An operator who is always refused would harm nothing.
    for verb in ["create", "grow", "copy", "export", "repair", "rebalance", "relabel", "verify"] {
        assert!(tally.succeeded(verb) >= tally.given(verb) / 20, "{verb} seldom works");
    }
}

#[test]
#[ignore = "needs root, bindfs and tools/build-released"]
fn no_sequence_harms_the_pool_on_real_mounts_beside_the_releases() {
    let tally = run(0..12, |_| Box::new(mounts::Mounts::new()));
    assert!(tally.succeeded("create") > 0);
}

fn run(usual: Range<u64>, machine: impl Fn(u64) -> Box<dyn Machine>) -> Tally {
    let seeds = std::env::var("CARELESS_SEEDS").map_or(usual, |seeds| {
        let (first, end) = seeds.split_once("..").expect("CARELESS_SEEDS is like 0..100000");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let (mut tally, mut failed) = (Tally::default(), Vec::new());
    for seed in seeds {
        if let Err((fault, story)) = sequence::run(&*machine(seed), seed, &mut tally) {
            println!("{}seed {seed}: {fault}\n", if failed.is_empty() { &story } else { "" });
            failed.push(seed);
        }
    }
    println!("{tally:?}");
    assert_eq!(failed, [0; 0], "these seeds failed");
    tally
}
