//! The server as a process: its flags, its certificate's files, and what it says of itself.
//!
//! It is for blindhash's own programs, and may change with any release.

mod alerts;
mod args;
mod location;
mod metrics;
mod state;
mod tls;

pub use args::{ADMIN_PORT, Args};
pub use location::{Location, read_key, refuse_key_as_name};
pub use state::{AppState, LinkState, ServerState};
