//! What the engine and the server share as processes: settings, the log, signals and the admin port.
//!
//! It is for blindhash's own programs, and may change with any release.

mod admin;
pub mod config;
pub mod files;
pub mod log;
mod metrics;
mod outlet;
mod process;
mod signals;
mod thread;
mod values;

pub use admin::{Admin, State};
pub use metrics::{Labels, Metrics};
pub use process::{
    DaemonArgs, announce, approve_settings, exit, main, prepare, prepare_confined, stop,
};
pub use signals::{Signal, Signals};
pub use values::{OrOff, address, duration, or_off, time};
