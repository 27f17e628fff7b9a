//! What to convert, and how.

use std::num::NonZero;
use std::path::PathBuf;

use blindhash_client::{BareDigest, Client, EscrowSecretKey};

/// One conversion of one file.
#[derive(Debug)]
pub struct Job {
    /// The export. It is only read, once and in order, so it may be a pipe.
    pub input: PathBuf,
    /// The file to make. It appears when it is complete, and never replaces another.
    pub output: PathBuf,
    /// Where the hashes are.
    pub column: Column,
    /// What to do to each.
    pub action: Action,
}

/// How to find the column.
#[derive(Clone, Debug)]
pub enum Column {
    /// By its header or its JSON key. Letter case counts only where two names differ in it alone.
    Named(String),
    /// By its position, from 1, in a table that has no header.
    Numbered(NonZero<usize>),
}

/// What to do to each value in the column.
#[derive(Debug)]
pub enum Action {
    /// Wrap old hashes, with escrow if the client has a key.
    Blind {
        /// The app to blind under.
        service: Service,
        /// What made the hashes that are bare hex.
        bare: Vec<BareDigest>,
    },
    /// Turn escrowed records back into hashes that need no service.
    Unblind {
        /// The key that opens the escrow.
        key: EscrowSecretKey,
    },
    /// Move escrowed records to an app's latest version.
    Reblind {
        /// The app to move to.
        service: Service,
        /// The key that opens the escrow.
        key: EscrowSecretKey,
    },
}

/// A client, and how hard to drive it.
#[derive(Debug)]
pub struct Service {
    /// The client. The job runs it on a runtime of its own.
    pub client: Client,
    /// The most requests that may be under way at once.
    pub concurrency: NonZero<u16>,
    /// The most requests to start each second.
    pub rate: Option<NonZero<u32>>,
}
