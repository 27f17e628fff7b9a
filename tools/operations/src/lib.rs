//! What the `blindhash` command decides, apart from its arguments and its printing.
//!
//! It is for blindhash's own programs, and may change with any release.

pub mod accounts;
pub mod backups;
pub mod deployment;
pub mod dev;
pub mod files;
pub mod installed;
pub mod location;
pub mod probes;
pub mod sealing;
pub mod status;
