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

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use tokio::runtime::{self, Handle, Runtime};

use crate::{Answer, Error, EscrowPublicKey, EscrowSecretKey, Hash1, OldHash, Record, Verdict};

/// A [`Client`](crate::Client) whose calls block, from [`build_blocking`](crate::Builder::build_blocking).
///
/// Any number of threads may call it at once. Clones share connections and one background thread.
#[derive(Clone, Debug)]
pub struct Client {
    client: crate::Client,
    driver: Arc<Driver>,
}

impl Client {
    pub(crate) fn new(client: crate::Client) -> Result<Self, Error> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("blindhash-client")
            .enable_all()
            .build()
            .map_err(|error| Error::System(format!("cannot start the client's thread: {error}")))?;
        let driver = Driver { handle: runtime.handle().clone(), runtime: Some(runtime) };
        Ok(Self { client, driver: Arc::new(driver) })
    }

    /// See [`crate::Client::enrol`].
    pub fn enrol(&self, password: &[u8]) -> Result<Record, Error> {
        self.driver.wait(self.client.enrol(password))
    }

    /// See [`crate::Client::verify`].
    pub fn verify(&self, password: &[u8], record: &Record) -> Result<Verdict, Error> {
        self.driver.wait(self.client.verify(password, record))
    }

    /// See [`crate::Client::verify_unknown`].
    pub fn verify_unknown(&self, password: &[u8]) -> Result<Verdict, Error> {
        self.driver.wait(self.client.verify_unknown(password))
    }

    /// See [`crate::Client::verify_unknown_like`].
    pub fn verify_unknown_like(&self, password: &[u8], typical: &Record) -> Result<Verdict, Error> {
        self.driver.wait(self.client.verify_unknown_like(password, typical))
    }

    /// See [`crate::Client::verify_unknown_named`].
    pub fn verify_unknown_named(&self, name: &[u8], password: &[u8]) -> Result<Verdict, Error> {
        self.driver.wait(self.client.verify_unknown_named(name, password))
    }

    /// See [`crate::Client::verify_unknown_named_like`].
    pub fn verify_unknown_named_like(
        &self,
        name: &[u8],
        password: &[u8],
        typical: &Record,
    ) -> Result<Verdict, Error> {
        self.driver.wait(self.client.verify_unknown_named_like(name, password, typical))
    }

    /// See [`crate::Client::wrap`].
    pub fn wrap(&self, hash: &OldHash) -> Result<Record, Error> {
        self.driver.wait(self.client.wrap(hash))
    }

    /// See [`crate::Client::reblind`].
    pub fn reblind(&self, record: &Record, key: &EscrowSecretKey) -> Result<Record, Error> {
        self.driver.wait(self.client.reblind(record, key))
    }

    /// See [`crate::Client::blind`].
    pub fn blind(&self, hash1: &Hash1, version: Option<u32>) -> Result<Answer, Error> {
        self.driver.wait(self.client.blind(hash1, version))
    }

    /// See [`crate::Client::blind_for_account`].
    pub fn blind_for_account(
        &self,
        salt1: &[u8],
        hash1: &Hash1,
        version: Option<u32>,
    ) -> Result<Answer, Error> {
        self.driver.wait(self.client.blind_for_account(salt1, hash1, version))
    }

    /// See [`crate::Client::probe`].
    pub fn probe(&self) -> Result<u32, Error> {
        self.driver.wait(self.client.probe())
    }

    /// See [`crate::Client::is_per_account`].
    pub fn is_per_account(&self) -> bool {
        self.client.is_per_account()
    }

    /// See [`crate::Client::escrow_key`].
    pub fn escrow_key(&self) -> Result<Option<EscrowPublicKey>, Error> {
        self.driver.wait(self.client.escrow_key())
    }

    /// See [`crate::Client::owns`].
    pub fn owns(&self, record: &Record) -> bool {
        self.client.owns(record)
    }

    /// See [`crate::Client::app_fingerprint`].
    pub fn app_fingerprint(&self) -> [u8; 16] {
        self.client.app_fingerprint()
    }
}

/// The runtime that drives the sockets and timers.
///
/// `Runtime::block_on` and a plain drop both panic on a thread that belongs to another runtime, and
/// a login must not depend on where it is called from. So this uses neither.
#[derive(Debug)]
struct Driver {
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Driver {
    fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        let _entered = self.handle.enter();
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        // A calling task's budget would run out here, and is renewed only when that task yields.
        let mut call = pin!(tokio::task::unconstrained(call));
        loop {
            match call.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return result,
                Poll::Pending => thread::park(),
            }
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
