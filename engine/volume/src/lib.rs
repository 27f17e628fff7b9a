//! The volume format (`docs/volume-format.md`) and the operations on a volume.
//!
//! [`Volume::open`] is the only way to a [`Manifest`], and it checks the signature. Everything that
//! judges or repairs a file takes a manifest.
//!
//! Every change to a volume takes three steps, which [`Command`] joins: `survey` reads the mounts,
//! `plan` decides with no I/O, and `write` changes the drives, under rules of its own. They reach
//! the drives only through [`Reader`] and [`Store`], so a model can stand in for those.

mod calls;
mod check;
mod command;
mod digests;
mod dir;
mod disk;
mod error;
mod feed;
mod flaw;
mod format;
mod header;
mod hex;
mod label;
mod limits;
mod listing;
mod manifest;
mod mark;
mod names;
mod outcome;
pub mod parity;
mod placement;
mod plan;
mod progress;
mod reader;
mod regular;
mod report;
mod request;
mod ring;
mod signing;
mod site;
mod spec;
mod stored;
mod survey;
mod text;
mod upkeep;
mod watch;
mod workers;
mod write;

pub use calls::{Build, Rebalance};
pub use check::{Check, Checked, check_files, spot_check};
pub use command::Command;
pub use dir::{Lock, VolumeDir};
pub use disk::Disk;
pub use error::Error;
pub use flaw::Flaw;
pub use format::Format;
pub use header::{Header, Kind};
pub use label::Label;
pub use limits::MAX_MOUNTS;
pub use listing::{EntryKind, Listing};
pub use manifest::Manifest;
pub use names::Part;
pub use outcome::{Damage, Outcome};
pub use placement::Placement;
pub use plan::Plan;
pub use progress::Progress;
pub use reader::{Entry, Flaws, Reader};
pub use report::{CopyReport, FileReport, MountReport, Report};
pub use request::{Built, Done, Making, Rebalanced, Request, Selection, Signing};
pub use ring::missing_copies;
pub use signing::{Accepted, KeyError, SignKey, SignatureError, Signer, Trust, Verifier};
pub use site::Site;
pub use spec::{FileSums, Spec, SpecError};
pub use survey::{CopyState, Mount, MountState, Volume};
pub use text::Text;
pub use write::{
    Admitted, Draft, Expendable, Proven, Recipe, Repair, SmallFile, Store, create_new,
    create_secret, replace,
};
