//! Runs slow hashes away from the async runtime's threads.

use std::num::NonZero;
use std::sync::Arc;

use tokio::sync::Semaphore;
use zeroize::Zeroizing;

use crate::Error;
use crate::old_hash::{Digest, Function};

/// Bounds how many slow hashes run at once, and so the memory that a flood of logins can take.
pub(crate) struct Workers(Arc<Semaphore>);

impl Workers {
    pub(crate) fn new(threads: NonZero<usize>) -> Self {
        Self(Arc::new(Semaphore::new(threads.get().min(Semaphore::MAX_PERMITS))))
    }

    pub(crate) async fn digest(
        &self,
        function: &Function,
        salt: &[u8],
        password: &[u8],
    ) -> Result<Digest, Error> {
        let stopped = || Error::System("the thread that hashes the password stopped".into());
        let permit = Arc::clone(&self.0).acquire_owned().await.map_err(|_| stopped())?;
        let (function, salt) = (function.clone(), salt.to_vec());
        let password = Zeroizing::new(password.to_vec());
        let work = tokio::task::spawn_blocking(move || {
            // The thread holds the permit, because it runs on even if the caller gives up.
            let _permit = permit;
            function.digest(&salt, &password)
        });
        Ok(work.await.map_err(|_| stopped())??)
    }
}
