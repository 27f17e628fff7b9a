//! The last step of every command. Nothing else in the project removes or overwrites a pool file.
//!
//! `gate` and `rules` hold the rules, and make the proofs that a [`Store`] asks for. They do not
//! rely on the plan being right, nor on the drives staying as the survey found them.

mod copies;
mod disk;
mod gate;
mod making;
mod proof;
mod rules;
mod steps;
mod store;

pub use disk::{create_new, create_secret, replace};
pub use proof::{Admitted, Expendable, Proven, SmallFile};
pub(crate) use steps::{Writer, Written};
pub use store::{Draft, Recipe, Repair, Store};
