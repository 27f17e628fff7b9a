//! The client for programs without an async runtime.
//!
//! ```no_run
//! # fn run(app_id: &str) -> Result<(), blindhash_client::Error> {
//! let builder = blindhash_client::Client::builder("https://blindhash.example.com", app_id);
//! let client = builder.build_blocking()?;
//! let record = client.enrol(b"correct horse")?;
//! assert!(client.verify(b"correct horse", &record)?.is_match());
//! # Ok(()) }
//! ```

mod driver;

use std::sync::Arc;

use zeroize::Zeroizing;

use self::driver::Driver;
use crate::{
    Answer, Error, EscrowPublicKey, EscrowSecretKey, Hash1, Login, OldHash, Record, Verdict,
};

/// A [`Client`](crate::Client) whose calls block, from [`build_blocking`](crate::Builder::build_blocking).
///
/// Any number of threads may call it at once. Clones share connections and one background thread.
/// It may be used after `fork`: the child makes its own.
#[derive(Clone, Debug)]
pub struct Client(Arc<Driver>);

impl Client {
    pub(crate) fn new(client: crate::Client) -> Result<Self, Error> {
        Ok(Self(Arc::new(Driver::start(client)?)))
    }

    /// See [`crate::Client::enrol`].
    pub fn enrol(&self, password: &[u8]) -> Result<Record, Error> {
        self.wait(|client| client.enrol(password))
    }

    /// See [`crate::Client::verify`].
    pub fn verify(&self, password: &[u8], record: &Record) -> Result<Verdict, Error> {
        self.wait(|client| client.verify(password, record))
    }

    /// See [`crate::Client::matches`].
    pub fn matches(&self, password: &[u8], stored: &str) -> Result<bool, Error> {
        self.wait(|client| client.matches(password, stored))
    }

    /// See [`crate::Client::verify_stored`].
    pub fn verify_stored(&self, password: &[u8], stored: &str) -> Result<Verdict, Error> {
        self.wait(|client| client.verify_stored(password, stored))
    }

    /// See [`crate::Client::hash`].
    pub fn hash(&self, password: &[u8]) -> Result<Zeroizing<String>, Error> {
        self.wait(|client| client.hash(password))
    }

    /// See [`crate::Client::log_in`].
    pub fn log_in(&self, password: &[u8], stored: &str) -> Result<Login, Error> {
        self.wait(|client| client.log_in(password, stored))
    }

    /// See [`crate::Client::is_leaving`].
    pub fn is_leaving(&self) -> bool {
        self.0.client.is_leaving()
    }

    /// See [`crate::Client::warning`].
    pub fn warning(&self) -> Option<&'static str> {
        self.0.client.warning()
    }

    /// See [`crate::Client::needs_rehash`].
    pub fn needs_rehash(&self, stored: &str) -> Result<bool, Error> {
        self.wait(|client| client.needs_rehash(stored))
    }

    /// See [`crate::Client::should_reenrol`].
    pub fn should_reenrol(&self, stored: &str) -> Result<bool, Error> {
        self.wait(|client| client.should_reenrol(stored))
    }

    /// See [`crate::Client::verify_unknown`].
    pub fn verify_unknown(&self, password: &[u8]) -> Result<Verdict, Error> {
        self.wait(|client| client.verify_unknown(password))
    }

    /// See [`crate::Client::verify_unknown_like`].
    pub fn verify_unknown_like(&self, password: &[u8], typical: &Record) -> Result<Verdict, Error> {
        self.wait(|client| client.verify_unknown_like(password, typical))
    }

    /// See [`crate::Client::verify_unknown_named`].
    pub fn verify_unknown_named(&self, name: &[u8], password: &[u8]) -> Result<Verdict, Error> {
        self.wait(|client| client.verify_unknown_named(name, password))
    }

    /// See [`crate::Client::verify_unknown_named_like`].
    pub fn verify_unknown_named_like(
        &self,
        name: &[u8],
        password: &[u8],
        typical: &Record,
    ) -> Result<Verdict, Error> {
        self.wait(|client| client.verify_unknown_named_like(name, password, typical))
    }

    /// See [`crate::Client::wrap`].
    pub fn wrap(&self, hash: &OldHash) -> Result<Record, Error> {
        self.wait(|client| client.wrap(hash))
    }

    /// See [`crate::Client::reblind`].
    pub fn reblind(&self, record: &Record, key: &EscrowSecretKey) -> Result<Record, Error> {
        self.wait(|client| client.reblind(record, key))
    }

    /// See [`crate::Client::blind`].
    pub fn blind(&self, hash1: &Hash1, version: Option<u32>) -> Result<Answer, Error> {
        self.wait(|client| client.blind(hash1, version))
    }

    /// See [`crate::Client::blind_for_account`].
    pub fn blind_for_account(
        &self,
        salt1: &[u8],
        hash1: &Hash1,
        version: Option<u32>,
    ) -> Result<Answer, Error> {
        self.wait(|client| client.blind_for_account(salt1, hash1, version))
    }

    /// See [`crate::Client::probe`].
    pub fn probe(&self) -> Result<u32, Error> {
        self.wait(|client| client.probe())
    }

    /// See [`crate::Client::is_per_account`].
    pub fn is_per_account(&self) -> bool {
        self.0.client.is_per_account()
    }

    /// See [`crate::Client::escrow_key`].
    pub fn escrow_key(&self) -> Result<Option<EscrowPublicKey>, Error> {
        self.wait(|client| client.escrow_key())
    }

    /// See [`crate::Client::owns`].
    pub fn owns(&self, record: &Record) -> bool {
        self.0.client.owns(record)
    }

    /// See [`crate::Client::app_fingerprint`].
    pub fn app_fingerprint(&self) -> [u8; 16] {
        self.0.client.app_fingerprint()
    }

    /// Blocks until `call`, which may use the async client as it likes, has ended.
    pub fn wait<'a, T, F>(&'a self, call: impl FnOnce(&'a crate::Client) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let driver = self.0.here()?;
        driver.wait(call(&driver.client))
    }

    /// Runs `call` to its end on the background thread, and returns at once. It is for an event loop
    /// that is not Tokio's.
    pub fn spawn<F>(&self, call: impl FnOnce(crate::Client) -> F) -> Result<(), Error>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let driver = self.0.here()?;
        let (call, keep_running) = (call(driver.client.clone()), self.clone());
        driver.handle.spawn(async move {
            call.await;
            drop(keep_running);
        });
        Ok(())
    }
}
