//! The engine: it takes requests over UDP or TCP, reads the pool, and replies with Salt2.
//!
//! Three parts decide, and know no socket, file or clock. Each core's `Pipeline` takes requests
//! through their reads, `Traffic` says how much the drives can take, and the `Ledger` says which
//! copies are believed and what to repair. `simulation/` drives them all on faulty disks. The rest
//! carries out what they decide.

mod cores;
mod counters;
mod disk;
mod engine;
mod error;
mod mail;
mod map;
mod net;
mod pipeline;
mod reactor;
mod settings;
#[cfg(test)]
mod simulation;
mod stamp;
mod traffic;
mod upkeep;

pub use counters::{Count, Stats};
pub use engine::Engine;
pub use error::Error;
pub use settings::{Io, Scrub, Settings};
pub use upkeep::{MountStatus, ScrubStatus, Status, Way};
