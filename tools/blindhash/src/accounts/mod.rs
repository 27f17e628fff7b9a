//! The commands that work on stored passwords.

mod ending;
mod escrow;
mod migrate;
mod password;
mod service;
mod summary;
mod table;

pub(crate) use escrow::{Escrow, read_key};
pub(crate) use migrate::Migrate;
pub(crate) use password::Password;
