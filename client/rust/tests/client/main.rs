//! The client against servers that speak real TLS on loopback sockets.

#![allow(clippy::unwrap_used)]

mod escrow;
mod fixtures;
mod logins;
mod network;
mod old_hashes;
mod properties;
mod records;
mod server;
mod stored;
