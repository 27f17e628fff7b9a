//! `password`, `escrow` and `migrate`, against a real engine and a real server.

#![allow(clippy::unwrap_used)]

mod databases;
mod interruptions;
mod migration;
mod operator;
mod passwords;
mod refusals;
mod theft;
