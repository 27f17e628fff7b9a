//! The registry: volumes, organizations, apps and their versions, on SQLite or PostgreSQL.
//!
//! It holds every organization's key, and of each AppID only the SHA-512. Servers read it whole
//! into memory ([`Registry::contents`]), and meet in it to share counts, rate limits and alerts.

mod address;
mod app_name;
mod apps;
mod backup;
mod contents;
mod counts;
mod db;
mod error;
mod fleet;
mod hex;
mod orgs;
mod registry;
mod restored;
mod schema;
mod settings;
mod syntax;
mod volumes;

pub use address::{EngineAddress, Transport};
pub use app_name::AppName;
pub use apps::VersionChange;
pub use backup::{Backup, LastBackup, SavedCounts};
pub use contents::{App, Contents, Org, Probe, Version, Volume};
pub use counts::{CountRow, INTERVAL_SECONDS};
pub use db::names_file;
pub use error::Error;
pub use fleet::Spending;
pub use registry::{Registry, now_ms};
pub use settings::{AppSettings, Subnet, Target, Thresholds};
pub use syntax::SyntaxError;
