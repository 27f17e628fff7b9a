//! Protects stored passwords with a blindhash service, so that a stolen table cannot be cracked.
//!
//! Store one [`Record`] for each account, where the password hash would go:
//!
//! ```no_run
//! use blindhash_client::{Builder, Record, Verdict};
//!
//! # async fn run() -> Result<(), blindhash_client::Error> {
//! // It reads BLINDHASH_URL, BLINDHASH_APP_ID and, for a way back, BLINDHASH_ESCROW_KEY.
//! let client = Builder::from_env()?.build()?;
//! let stored: String = client.enrol(b"correct horse").await?.to_string();
//!
//! let record: Record = stored.parse()?;
//! match client.verify(b"correct horse", &record).await? {
//!     Verdict::Match { replacement, .. } => { /* Let them in, and store any replacement. */ }
//!     Verdict::Mismatch => { /* Wrong password. */ }
//! }
//! # Ok(()) }
//! ```
//!
//! An [`Error`] never means a wrong password: it means that nobody knows yet. Passwords are bytes,
//! and no Unicode normalization is applied to them.
//!
//! | To | Use |
//! |---|---|
//! | Work without `async` | [`blocking::Client`] |
//! | Serve before, during and after a migration | [`Client::verify_stored`], [`Client::needs_rehash`] |
//! | Test with no service | [`Client::builder_for_tests`] |
//! | Move to a new AppID, or leave | [`Builder::previous_app`], [`Builder::leaving`] |
//! | Hide which usernames exist | [`Client::verify_unknown_named`], [`Builder::even_failures`] |
//! | Limit a thief's guesses, and shut the thief out | [`Builder::per_account`], [`Builder::token`] |
//! | Add Argon2id, scrypt, bcrypt or PBKDF2 | [`Builder::stretch_before`], [`Builder::stretch_concurrently`] |
//! | Protect an existing hash without its password | [`Client::wrap`] |
//! | Keep a way back | [`Builder::escrow_key`], [`Record::unblind`], [`Client::reblind`] |
//! | Keep Salt1, Hash2 and the version in your own columns | [`Client::blind`] |

mod account;
mod app_id;
pub mod blocking;
mod builder;
mod client;
mod error;
mod escrow;
mod evenness;
mod hashes;
mod leaving;
mod limits;
mod old_hash;
mod prehash;
mod record;
mod service;
mod stored;
mod stretch;
mod timing;
mod transport;
mod unblind;
mod variables;
mod workers;

pub use builder::Builder;
pub use client::{Client, Verdict};
pub use error::{Error, EscrowError, HashError, RecordError};
pub use escrow::{EscrowPublicKey, EscrowSecretKey};
pub use hashes::{Answer, Blinded, Hash1, Hash2, Salt2};
pub use leaving::Login;
pub use limits::MAX_PASSWORD_BYTES;
pub use old_hash::{BareDigest, NamedScheme, OldHash};
pub use record::Record;
pub use stretch::Stretch;
