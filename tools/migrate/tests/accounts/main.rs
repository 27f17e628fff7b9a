//! `password`, `escrow` and `migrate`, against a real engine and a real server.

#![allow(clippy::unwrap_used)]

mod databases;
mod frameworks;
mod guesses;
mod in_place;
mod interruptions;
mod leftovers;
mod live;
mod migration;
mod operator;
mod passwords;
mod refusals;
mod schemes;
mod servers;
mod shapes;
mod theft;
