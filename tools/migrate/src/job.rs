//! What to convert, and how.

use std::num::NonZero;
use std::path::PathBuf;

use blindhash_client::{BareDigest, Client, EscrowSecretKey, NamedScheme};

use crate::Framework;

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
    /// By its header, or its JSON keys joined by dots. Letter case counts only where two names differ in it alone.
    Named(String),
    /// By its position, from 1, in a table that has no header.
    Numbered(NonZero<usize>),
}

/// What a table does not say of its hashes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What made the hashes that do not say.
    pub schemes: Vec<NamedScheme>,
    /// Where their salts are.
    pub salt_column: SaltColumn,
    /// How those are written. By default they are taken as they stand, unless that is in doubt.
    pub salt_encoding: Option<SaltEncoding>,
    /// Whether a record that needs nothing else is given Django's prefix, as the client's new ones are.
    pub for_django: bool,
    /// Whose table it is. What its package cannot verify is not blinded.
    pub framework: Option<Framework>,
    /// Columns and values that a row must have, to be converted.
    pub only: Vec<(String, String)>,
    /// Columns that say nothing of the hashes, whatever they look like.
    pub ignored_columns: Vec<String>,
    /// It is given each warning before anything is written.
    pub on_warning: Option<fn(&str)>,
}

impl Options {
    /// Whether a row's other columns have a part in what becomes of it.
    pub(crate) fn reads_other_columns(&self) -> bool {
        !self.schemes.is_empty() || !self.only.is_empty()
    }

    pub(crate) fn needs_package(&self, text: &str) -> bool {
        self.framework.is_some_and(|framework| framework.needs_package(text))
    }
}

/// Whether the salts have a column of their own.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum SaltColumn {
    /// A bare digest is left if its row has a value in a column with `salt` in its name.
    #[default]
    Unstated,
    /// They have none, whatever the columns are named.
    Absent,
    /// They are in this one.
    In(Column),
}

/// How the bytes of a salt are written in its column.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum SaltEncoding {
    /// As themselves.
    Text,
    /// In hex.
    Hex,
    /// In base64.
    Base64,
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

/// Where `wanted` is among `names`: its exact matches, or else those in another letter case.
pub(crate) fn positions<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    wanted: &str,
) -> Vec<usize> {
    let matching = |is_match: &dyn Fn(&str) -> bool| -> Vec<usize> {
        names.clone().enumerate().filter(|(_, name)| is_match(name.trim())).map(|n| n.0).collect()
    };
    let exact = matching(&|name| name == wanted);
    let wanted = wanted.to_lowercase();
    if exact.is_empty() { matching(&|name| name.to_lowercase() == wanted) } else { exact }
}

pub(crate) fn is_named_like_a_salt(name: &str) -> bool {
    name.to_ascii_lowercase().contains("salt")
}

pub(crate) fn is_same_name(one: &str, other: &str) -> bool {
    one.trim().to_lowercase() == other.trim().to_lowercase()
}
