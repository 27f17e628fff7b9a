//! The Rust client's options, calls and errors as plain values, for the packages of other languages.

mod call;
mod failure;
mod options;

pub use blindhash_client::blocking::Client;
pub use call::{Call, Reply, Secret};
pub use failure::Failure;
pub use options::{Options, Value};
