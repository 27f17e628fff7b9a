//! The real pipelines, traffic and ledger on simulated drives. A seed replays a run exactly.
//!
//! `SIMULATION_SEED=17` runs one seed of the tests that take seeds. The long modes are
//! `SIMULATION_RUNS=10000` and `SIMULATION_REQUESTS=10000000`.

mod drive;
mod faults;
mod ledger;
mod load;
mod overwrites;
mod pool;
mod worker;
mod world;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect(name))
}
