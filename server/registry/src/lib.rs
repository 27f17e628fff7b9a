//! The registry: volumes, organizations, apps and their versions, on SQLite or PostgreSQL.
//!
//! It holds every organization's key, sealed if it has a [`SealKey`], and of each AppID and token
//! only the SHA-512. Servers read it whole into memory
//! ([`Registry::contents`]), and meet in it to share counts, rate limits and alerts.

mod account_limit;
mod address;
mod app_name;
mod apps;
mod backup;
mod changes;
mod contents;
mod counts;
mod db;
mod earlier;
mod error;
mod fleet;
mod hex;
mod orgs;
mod reading;
mod registry;
mod restored;
mod schema;
mod seal;
mod sealing;
mod settings;
mod syntax;
mod token;
mod tokens;
mod upgrade;
mod volumes;

pub use account_limit::AccountLimit;
pub use address::{EngineAddress, Transport};
pub use app_name::AppName;
pub use apps::VersionChange;
pub use backup::{Backup, LastBackup, SavedCounts};
pub use changes::Change;
pub use contents::{App, Contents, IssuedToken, Org, Probe, Version, Volume};
pub use counts::{CountRow, INTERVAL_SECONDS};
pub use db::names_file;
pub use error::{Error, KeyError};
pub use fleet::{Spending, new_server_id};
pub use registry::{Registry, now_ms};
pub use seal::SealKey;
pub use settings::{AppSettings, Subnet, Target, Thresholds};
pub use syntax::SyntaxError;
pub use token::{Token, TokenDigest};
