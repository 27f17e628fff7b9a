//! The engine as a process: its flags, its confinement, and what it says of itself.
//!
//! It is for blindhash's own programs, and may change with any release.

mod args;
mod confinement;
mod metrics;
mod place;
mod progress;
mod state;

pub use args::{ADMIN_PORT, Args};
pub use place::{MAX_KEY_FILE_BYTES, Place, TrustArgs, read_trust};
pub use progress::watch;
pub use state::{EngineState, MountState, ScrubState, WayState};
