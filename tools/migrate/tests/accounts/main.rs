//! `password`, `escrow` and `migrate`, against a real engine and a real server.

#![allow(clippy::unwrap_used)]

mod databases;
mod in_place;
mod interruptions;
mod live;
mod migration;
mod operator;
mod passwords;
mod refusals;
mod schemes;
mod servers;
mod theft;
