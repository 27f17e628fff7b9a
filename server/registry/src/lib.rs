//! The registry: volumes, organizations, apps and their versions, on SQLite or PostgreSQL.
//!
//! It holds every organization's key, sealed if it has a [`SealKey`], and of each AppID and token
//! only the SHA-512. The same key vouches for all that a server obeys. Servers read that whole into
//! memory ([`Follower`]), and meet in it to share counts, rate limits and alerts.

mod account_limit;
mod address;
mod app_name;
mod apps;
mod backup;
mod changes;
mod clock;
mod contents;
mod counts;
mod db;
mod differences;
mod earlier;
mod edit;
mod error;
mod fleet;
mod following;
mod hex;
mod mending;
mod orgs;
mod reading;
mod refusals;
mod registry;
mod restored;
mod rows;
mod schema;
mod seal;
mod sealing;
mod settings;
mod stored;
mod syntax;
mod token;
mod tokens;
mod unlocks;
mod upgrade;
mod volumes;
mod vouched;

pub use account_limit::AccountLimit;
pub use address::{EngineAddress, Transport};
pub use app_name::AppName;
pub use apps::VersionChange;
pub use backup::{Backup, LastBackup, SavedCounts};
pub use changes::Change;
pub use clock::now_ms;
pub use contents::{App, Contents, IssuedToken, Org, Probe, Version, Volume};
pub use counts::{CountRow, INTERVAL_SECONDS};
pub use db::names_file;
pub use differences::Difference;
pub use error::{Error, KeyError};
pub use fleet::{Spending, new_server_id};
pub use following::{Follower, Reading};
pub use mending::Comparison;
pub use registry::Registry;
pub use seal::SealKey;
pub use settings::{AppSettings, Subnet, Target, Thresholds};
pub use syntax::SyntaxError;
pub use token::{Token, TokenDigest};
