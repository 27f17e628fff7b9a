//! The volume format (`docs/volume-format.md`) and the operations on a volume.
//!
//! [`Volume::open`] is the only way to a [`Manifest`], and it checks the signature. Everything that
//! judges or repairs a file takes a manifest.

mod bare;
mod build;
mod check;
mod digests;
mod dir;
mod durable;
mod error;
mod feed;
mod flaw;
mod format;
mod header;
mod hex;
mod limits;
mod listing;
mod manifest;
mod marks;
mod mount;
mod names;
pub mod parity;
mod placement;
mod progress;
mod rebalance;
mod repair;
mod report;
mod signing;
mod space;
mod spec;
mod stored;
mod transfer;
mod volume;
mod watch;
mod workers;

pub use build::{Build, Built, Signing};
pub use check::{Check, Checked, check_files, spot_check};
pub use dir::{Lock, VolumeDir};
pub use durable::{create_new, create_secret, replace};
pub use error::Error;
pub use flaw::Flaw;
pub use format::Format;
pub use header::{Header, Kind};
pub use limits::MAX_MOUNTS;
pub use manifest::Manifest;
pub use mount::{Mount, MountState};
pub use placement::{Placement, missing_copies};
pub use progress::Progress;
pub use rebalance::{Rebalance, Rebalanced};
pub use repair::{Damage, Outcome, Repair};
pub use report::{CopyReport, CopyState, FileReport, MountReport, Report, Selection};
pub use signing::{KeyError, SignKey, SignatureError, Trust};
pub use spec::{FileSums, Spec, SpecError};
pub use volume::Volume;
