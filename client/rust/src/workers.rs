//! Runs slow hashes away from the async runtime's threads.

use std::num::NonZero;
use std::sync::Arc;

use tokio::sync::Semaphore;
use zeroize::Zeroizing;

use crate::Error;
use crate::old_hash::{Digest, Function};

/// Bounds how many slow hashes run at once, and so the memory that a flood of logins can take.
pub(crate) struct Workers {
    threads: NonZero<usize>,
    permits: Arc<Semaphore>,
}

impl Workers {
    pub(crate) fn new(threads: NonZero<usize>) -> Self {
        let permits = Semaphore::new(threads.get().min(Semaphore::MAX_PERMITS));
        Self { threads, permits: Arc::new(permits) }
    }

    pub(crate) fn afresh(&self) -> Self {
        Self::new(self.threads)
    }

    pub(crate) async fn digest(
        &self,
        function: &Function,
        salt: &[u8],
        password: &[u8],
    ) -> Result<Digest, Error> {
        let (function, salt) = (function.clone(), salt.to_vec());
        Ok(self.run(password, move |password| function.digest(&salt, password)).await??)
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        password: &[u8],
        hash: impl FnOnce(&[u8]) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let stopped = || Error::System("the thread that hashes the password stopped".into());
        let permit = Arc::clone(&self.permits).acquire_owned().await.map_err(|_| stopped())?;
        let password = Zeroizing::new(password.to_vec());
        let work = tokio::task::spawn_blocking(move || {
            // The thread holds the permit, because it runs on even if the caller gives up.
            let _permit = permit;
            hash(&password)
        });
        work.await.map_err(|_| stopped())
    }
}
