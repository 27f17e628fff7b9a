//! The values and packets that pass between a blindhash server and its engines.
//!
//! Nothing here does I/O. A value of one of these types is within its limits, because the only
//! ways to make one check them.

mod limits;
mod name;
mod secret;
mod segmenting;
mod wire;

pub use limits::{LimitError, PoolSize, ReadCount};
pub use name::{Name, NameError};
pub use secret::{Account, AppId, AppIdDigest, Hash1, HexError, Indexer, OrgKey, Salt2, wipe};
pub use segmenting::Segmenting;
pub use wire::{Malformed, Query, REPLY_BYTES, REQUEST_BYTES, Reply, Request, START_SILENCE};

/// The bytes in one block of the pool.
pub const BLOCK_BYTES: usize = 64;

/// One block of the pool.
pub type Block = [u8; BLOCK_BYTES];
